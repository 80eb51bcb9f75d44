/** What a holder of the admin token can do. The token travels only in a header, and is kept only for this tab. */

import { element, setText } from '../dom.js';
import { admin, Refusal } from './api.js';
import { fill, fillOptions, make } from './view.js';

/** @import { Overview } from './api.js' */

const storageKey = 'panotile-token';

/**
 * Uses the tab's storage, if the browser allows that.
 * @param {(storage: Storage) => string | null | void} use
 */
function stored(use) {
  try {
    return use(sessionStorage) ?? '';
  } catch {
    return '';
  }
}

/** @param {string} name */
const plugin = (name) => `plugins/${encodeURIComponent(name)}`;

/**
 * @param {HTMLElement} place
 * @param {string} text
 * @param {boolean} [bad]
 */
function say(place, text, bad = false) {
  setText(place, text.charAt(0).toUpperCase() + text.slice(1));
  place.className = bad ? 'bad' : '';
}

/** @param {string} id @param {() => void} act */
function onSubmit(id, act) {
  element(id).addEventListener('submit', (event) => {
    event.preventDefault();
    act();
  });
}

export class Controls {
  #token = '';
  /** @type {Overview | null} */
  #overview = null;
  #busy = false;
  /** Goes up with each change, so that an answer from before it is dropped. */
  #epoch = 0;
  #changed;
  #outcome = element('outcome');
  #trigger = element('trigger', HTMLSelectElement);
  #shadowName = element('shadow-name', HTMLSelectElement);

  /** @param {() => void} changed called when the rest of the page is out of date */
  constructor(changed) {
    this.#changed = changed;
    this.#token = stored((s) => s.getItem(storageKey));
    this.#takeFragment();
    addEventListener('hashchange', () => this.#takeFragment());
    const field = element('token', HTMLInputElement);
    onSubmit('unlock', () => {
      this.#setToken(field.value.trim());
      field.value = '';
    });
    onSubmit('add-shadow', () => {
      const name = this.#shadowName.value;
      this.#change(`Starting ${name} as a shadow…`, `${plugin(name)}/use`, { method: 'POST', body: '{"shadow":true}' });
    });
    element('lock').onclick = () => this.#setToken('');
    element('rollback').onclick = () => this.#change('Rolling back…', 'rollback', { method: 'POST', body: '{"role":"cache"}' });
    this.#trigger.onchange = () => this.use(this.#trigger.value);
    this.#offerUpload();
  }

  get unlocked() {
    return this.#overview !== null;
  }

  /**
   * Returns why a plugin is out of action, which only a holder of the token is told.
   * @param {string} name
   */
  errorOf(name) {
    const o = this.#overview;
    return (o && [o.cache, o.trigger, ...o.shadows].find((p) => p.name === name && p.error)?.error) ?? '';
  }

  /** @param {string} name */
  use(name) {
    return this.#change(`Switching to ${name}…`, `${plugin(name)}/use`, { method: 'POST' });
  }

  /** @param {string} name */
  stopShadow(name) {
    return this.#change(`Stopping ${name}…`, `shadows/${encodeURIComponent(name)}`, { method: 'DELETE' });
  }

  get token() {
    return this.#token;
  }

  /** Catches up with changes made elsewhere. */
  async refresh() {
    if (!this.#token || this.#busy) return;
    const epoch = this.#epoch;
    const answer = await admin(this.#token, 'plugins').catch((/** @type {Error} */ error) => error);
    if (epoch !== this.#epoch) return;
    if (!(answer instanceof Error)) this.#show(answer);
    else if (answer instanceof Refusal && answer.status === 401) this.#refuseToken();
  }

  /** Takes the token from a link, and out of the address bar. */
  #takeFragment() {
    const token = new URLSearchParams(location.hash.slice(1)).get('token');
    if (token === null) return;
    history.replaceState(null, '', location.pathname + location.search);
    this.#setToken(token);
  }

  /** @param {string} token */
  #setToken(token) {
    if (/[^ -~]/.test(token)) { // no header could carry it
      this.#refuseToken();
      return;
    }
    this.#token = token;
    this.#epoch++;
    stored((s) => (token ? s.setItem(storageKey, token) : s.removeItem(storageKey)));
    say(this.#outcome, '');
    this.#show(null);
    this.refresh().then(this.#changed);
  }

  #refuseToken() {
    this.#setToken('');
    say(this.#outcome, 'That is not this edge\'s token.', true);
  }

  #offerUpload() {
    const dialog = element('upload', HTMLDialogElement);
    const [file, name, shadow] = ['file', 'name', 'shadow'].map((id) => element(`upload-${id}`, HTMLInputElement));
    element('upload-open').onclick = () => {
      element('upload-form', HTMLFormElement).reset(); // a file that was built again must be chosen again
      say(element('upload-outcome'), '');
      dialog.showModal();
    };
    element('upload-close').onclick = () => dialog.close();
    file.onchange = () => {
      name.value = file.files?.[0]?.name.replace(/\.wasm$/i, '').replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '-') ?? '';
    };
    onSubmit('upload-form', async () => {
      const path = `${plugin(name.value.trim())}?shadow=${shadow.checked}`;
      if (await this.#change('Compiling it, and giving it a trial run…', path, { method: 'PUT', body: file.files?.[0] }, element('upload-outcome'))) dialog.close();
    });
  }

  /**
   * Makes one change at a time, and reports whether it was made.
   * @param {string} doing
   * @param {string} path
   * @param {RequestInit} init
   * @param {HTMLElement} [place] for progress and errors
   */
  async #change(doing, path, init, place = this.#outcome) {
    if (this.#busy) return false;
    const epoch = ++this.#epoch;
    document.body.classList.toggle('busy', this.#busy = true);
    say(place, doing);
    try {
      const overview = await admin(this.#token, path, init);
      if (epoch === this.#epoch) this.#show(overview);
      say(place, '');
      return true;
    } catch (error) {
      say(place, error instanceof Refusal ? error.message : 'The edge did not answer: check that it is running, and try again.', true);
      place.scrollIntoView({ block: 'nearest' });
      return false;
    } finally {
      document.body.classList.toggle('busy', this.#busy = false);
      this.#changed();
    }
  }

  /** @param {Overview | null} overview */
  #show(overview) {
    this.#overview = overview;
    element('unlock').hidden = this.unlocked;
    element('controls').hidden = element('add-shadow').hidden = !this.unlocked;
    if (!overview) return;
    const names = (/** @type {string} */ role) => [...new Set(overview.available.filter((p) => p.role === role).map((p) => p.name))];
    const { cache, trigger, shadows } = overview;
    fill(element('policies'), names('cache'), String,
      (name) => Object.assign(make('button', name), { type: 'button', onclick: () => this.use(name) }),
      (button, name) => button.setAttribute('aria-pressed', String(name === cache.name)));
    fillOptions(this.#trigger, names('trigger'));
    if (this.#trigger.value !== trigger.name) this.#trigger.value = trigger.name;
    fillOptions(this.#shadowName, names('cache').filter((name) => ![cache, ...shadows].some((p) => p.name === name)));
    element('rollback', HTMLButtonElement).disabled = !cache.previous;
    setText(element('rollback'), cache.previous ? `Roll back to ${cache.previous}` : 'Roll back');
  }
}
