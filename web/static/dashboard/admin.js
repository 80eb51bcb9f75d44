// The controls for a holder of the admin token: switching, shadowing, rolling back and uploading plugins. The token
// travels only in a header, and is kept only for this tab.

import { element, setText } from '../dom.js';
import { HTTPError, HTTP_UNAUTHORIZED, adminRequest } from './api.js';
import { createButton, syncChildren, syncOptions } from './elements.js';

/** @import { PluginOverview } from './api.js' */

const TOKEN_STORAGE_KEY = 'panotile-token';

/** Returns the token that this tab has saved, or "". */
function loadToken() {
  try {
    return sessionStorage.getItem(TOKEN_STORAGE_KEY) ?? '';
  } catch {
    return ''; // the browser forbids storage
  }
}

/** @param {string} token "" forgets the saved one. */
function saveToken(token) {
  try {
    if (token) {
      sessionStorage.setItem(TOKEN_STORAGE_KEY, token);
    } else {
      sessionStorage.removeItem(TOKEN_STORAGE_KEY);
    }
  } catch {
    // The browser forbids storage, so the token lasts only until the page is left.
  }
}

/** @param {string} name */
function pluginPath(name) {
  return `plugins/${encodeURIComponent(name)}`;
}

/**
 * Suggests a plugin's name from its file's: without the extension, and with a dash for what a name may not hold.
 * @param {string} fileName
 */
function suggestPluginName(fileName) {
  const stem = fileName.replace(/\.wasm$/i, '');
  return stem.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '-');
}

/**
 * Returns the names of the plugins that can take a role, each once.
 * @param {PluginOverview} overview
 * @param {'cache' | 'trigger'} role
 */
function availableNames(overview, role) {
  const plugins = overview.available.filter((plugin) => plugin.role === role);
  const names = plugins.map((plugin) => plugin.name);
  return [...new Set(names)];
}

/**
 * @param {HTMLElement} statusLine
 * @param {string} text "" clears the line.
 */
function showStatus(statusLine, text) {
  setText(statusLine, text.charAt(0).toUpperCase() + text.slice(1));
  statusLine.className = '';
}

/**
 * @param {HTMLElement} statusLine
 * @param {string} text
 */
function showError(statusLine, text) {
  showStatus(statusLine, text);
  statusLine.className = 'bad';
}

/**
 * Handles a form's submission in the page.
 * @param {string} formID
 * @param {() => void} handle
 */
function onSubmit(formID, handle) {
  element(formID).addEventListener('submit', (event) => {
    event.preventDefault();
    handle();
  });
}

export class AdminControls {
  #token = loadToken();
  /** @type {PluginOverview | null} Null until the edge has accepted the token. */
  #overview = null;
  /** Whether a change is in flight. Only one is made at a time. */
  #busy = false;
  /** Goes up with each change and each new token, so that the answer to an earlier request can be dropped. */
  #epoch = 0;
  #onChange;

  #statusLine = element('outcome');
  #triggerMenu = element('trigger', HTMLSelectElement);
  #shadowMenu = element('shadow-name', HTMLSelectElement);

  /** @param {() => void} onChange Called when the rest of the page is out of date. */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#bindToken();
    this.#bindPolicyControls();
    this.#bindUploadDialog();
  }

  /** The admin token, or "". */
  get token() {
    return this.#token;
  }

  /** Whether the edge has accepted the token. */
  get unlocked() {
    return this.#overview !== null;
  }

  /**
   * Returns why a plugin has failed, or "". The edge gives the reason only to a holder of the token.
   * @param {string} name
   */
  pluginError(name) {
    if (!this.#overview) return '';
    const { cache, trigger, shadows } = this.#overview;
    const failed = [cache, trigger, ...shadows].find((plugin) => plugin.name === name && plugin.error);
    return failed?.error ?? '';
  }

  /**
   * Makes a plugin the active one in its role.
   * @param {string} name
   */
  activate(name) {
    return this.#change(`Switching to ${name}…`, `${pluginPath(name)}/use`, { method: 'POST' });
  }

  /** @param {string} name */
  stopShadow(name) {
    return this.#change(`Stopping ${name}…`, `shadows/${encodeURIComponent(name)}`, { method: 'DELETE' });
  }

  /** Catches up with changes that were made elsewhere. It ignores every failure but a refused token. */
  async refresh() {
    if (!this.#token || this.#busy) return;
    const epoch = this.#epoch;

    let overview;
    try {
      overview = await adminRequest(this.#token, 'plugins');
    } catch (error) {
      const isUnauthorized = error instanceof HTTPError && error.status === HTTP_UNAUTHORIZED;
      if (isUnauthorized && epoch === this.#epoch) this.#rejectToken();
      return;
    }
    if (epoch === this.#epoch) this.#showOverview(overview);
  }

  #bindToken() {
    this.#takeTokenFromAddress();
    addEventListener('hashchange', () => this.#takeTokenFromAddress());

    const tokenField = element('token', HTMLInputElement);
    onSubmit('unlock', () => {
      this.#setToken(tokenField.value.trim());
      tokenField.value = '';
    });
    element('lock').onclick = () => this.#setToken('');
  }

  /** Uses the token of a link that ends in #token=…, and removes it from the address bar. */
  #takeTokenFromAddress() {
    const token = new URLSearchParams(location.hash.slice(1)).get('token');
    if (token === null) return;
    history.replaceState(null, '', location.pathname + location.search);
    this.#setToken(token);
  }

  /**
   * Locks the controls, and unlocks them if the edge accepts the new token.
   * @param {string} token "" only locks them.
   */
  #setToken(token) {
    const fitsInHeader = !/[^ -~]/.test(token); // printable ASCII only
    if (!fitsInHeader) {
      this.#rejectToken();
      return;
    }

    this.#token = token;
    this.#epoch++;
    saveToken(token);
    showStatus(this.#statusLine, '');
    this.#showOverview(null);
    this.refresh().then(this.#onChange);
  }

  #rejectToken() {
    this.#setToken('');
    showError(this.#statusLine, 'That is not this edge\'s token.');
  }

  #bindPolicyControls() {
    onSubmit('add-shadow', () => {
      const name = this.#shadowMenu.value;
      const init = { method: 'POST', body: JSON.stringify({ shadow: true }) };
      this.#change(`Starting ${name} as a shadow…`, `${pluginPath(name)}/use`, init);
    });
    element('rollback').onclick = () => {
      const init = { method: 'POST', body: JSON.stringify({ role: 'cache' }) };
      this.#change('Rolling back…', 'rollback', init);
    };
    this.#triggerMenu.onchange = () => this.activate(this.#triggerMenu.value);
  }

  #bindUploadDialog() {
    const dialog = element('upload', HTMLDialogElement);
    const fileField = element('upload-file', HTMLInputElement);
    const nameField = element('upload-name', HTMLInputElement);
    const shadowCheckbox = element('upload-shadow', HTMLInputElement);
    const statusLine = element('upload-outcome');

    element('upload-open').onclick = () => {
      element('upload-form', HTMLFormElement).reset(); // a file that was built again must be chosen again
      showStatus(statusLine, '');
      dialog.showModal();
    };
    element('upload-close').onclick = () => dialog.close();
    fileField.onchange = () => {
      nameField.value = suggestPluginName(fileField.files?.[0]?.name ?? '');
    };

    onSubmit('upload-form', async () => {
      const path = `${pluginPath(nameField.value.trim())}?shadow=${shadowCheckbox.checked}`;
      const init = { method: 'PUT', body: fileField.files?.[0] };
      const succeeded = await this.#change('Compiling it, and giving it a trial run…', path, init, statusLine);
      if (succeeded) dialog.close();
    });
  }

  /**
   * Asks the edge for a change, unless another is in flight.
   * @param {string} progressText Shown until the edge answers.
   * @param {string} path Of an admin route.
   * @param {RequestInit} init
   * @param {HTMLElement} [statusLine] Where the progress and any error are shown.
   * @returns {Promise<boolean>} Whether the change was made.
   */
  async #change(progressText, path, init, statusLine = this.#statusLine) {
    if (this.#busy) return false;
    this.#epoch++;
    const epoch = this.#epoch;
    this.#setBusy(true);
    showStatus(statusLine, progressText);

    try {
      const overview = await adminRequest(this.#token, path, init);
      if (epoch === this.#epoch) this.#showOverview(overview);
      showStatus(statusLine, '');
      return true;
    } catch (error) {
      const reason = error instanceof HTTPError
        ? error.message
        : 'The edge did not answer: check that it is running, and try again.';
      showError(statusLine, reason);
      statusLine.scrollIntoView({ block: 'nearest' });
      return false;
    } finally {
      this.#setBusy(false);
      this.#onChange();
    }
  }

  /** @param {boolean} busy */
  #setBusy(busy) {
    this.#busy = busy;
    document.body.classList.toggle('busy', busy);
  }

  /** @param {PluginOverview | null} overview Null shows the form for the token, in place of the controls. */
  #showOverview(overview) {
    this.#overview = overview;
    element('unlock').hidden = this.unlocked;
    element('controls').hidden = !this.unlocked;
    element('add-shadow').hidden = !this.unlocked;
    if (!overview) return;

    const { cache, trigger, shadows } = overview;
    const cachePolicies = availableNames(overview, 'cache');
    syncChildren(element('policies'), cachePolicies, {
      key: (name) => name,
      create: (name) => createButton(name, () => this.activate(name)),
      update: (button, name) => button.setAttribute('aria-pressed', String(name === cache.name)),
    });

    syncOptions(this.#triggerMenu, availableNames(overview, 'trigger'));
    if (this.#triggerMenu.value !== trigger.name) this.#triggerMenu.value = trigger.name;

    const running = [cache, ...shadows].map((plugin) => plugin.name);
    const notRunning = cachePolicies.filter((name) => !running.includes(name));
    syncOptions(this.#shadowMenu, notRunning);

    const rollbackButton = element('rollback', HTMLButtonElement);
    rollbackButton.disabled = !cache.previous;
    setText(rollbackButton, cache.previous ? `Roll back to ${cache.previous}` : 'Roll back');
  }
}
