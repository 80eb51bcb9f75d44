// The watch page's controls: it binds the buttons, keeps them up to date, and hides them while the viewer is idle.

import { element } from '../dom.js';
import { errorMessage } from '../errors.js';
import { DEFAULT_FOV } from '../input/camera.js';
import { Gyroscope } from '../input/gyroscope.js';
import { Headset } from '../xr/headset.js';
import { StatsOverlay } from './overlay.js';
import { QualityMenu } from './quality-menu.js';
import { openShareDialog } from './share.js';
import { bindShortcuts } from './shortcuts.js';
import { Timeline } from './timeline.js';

/** @import { Options } from '../options.js' */
/** @import { Screen } from '../render/screen.js' */
/** @import { Notices } from './notices.js' */

/** The controls are brought up to date this often, and also after any input or change of state. */
const REFRESH_MS = 200;
/** While the video plays, the controls hide after this long without input. */
const IDLE_MS = 2500;
/** A video up to this long loops, unless the address says otherwise. */
const MAX_AUTO_LOOP_S = 120;
/** The zoom buttons multiply the field of view by these, which undo each other. */
const ZOOM_IN_FACTOR = 0.8;
const ZOOM_OUT_FACTOR = 1.25;

/** @param {string} id Of a toggle button. */
function isPressed(id) {
  return element(id).getAttribute('aria-pressed') === 'true';
}

/**
 * @param {string} id Of a toggle button.
 * @param {boolean} pressed
 */
function setPressed(id, pressed) {
  element(id).setAttribute('aria-pressed', String(pressed));
}

/**
 * Gives a button its accessible name, its tooltip and its icon.
 * @param {string} id
 * @param {string} label
 * @param {string} icon The name of one of the symbols in watch.html.
 */
function labelButton(id, label, icon) {
  const button = element(id);
  if (button.getAttribute('aria-label') === label) return;
  button.setAttribute('aria-label', label);
  button.title = label;
  button.querySelector('use')?.setAttribute('href', `#icon-${icon}`);
}

function toggleFullscreen() {
  if (document.fullscreenElement) return document.exitFullscreen();
  return document.documentElement.requestFullscreen();
}

export class Controls {
  #engine;
  #camera;
  #notices;
  #options;
  #overlay;
  #timeline;
  #qualityMenu;
  /** When the viewer last did something that shows the controls, by performance.now(). */
  #lastActivityAt = performance.now();
  #videoLoaded = false;
  #firstFrameHandled = false;

  /**
   * @param {Screen} screen
   * @param {Notices} notices
   * @param {Options} options
   */
  constructor(screen, notices, options) {
    const { engine, camera } = screen;
    this.#engine = engine;
    this.#camera = camera;
    this.#notices = notices;
    this.#options = options;
    this.#overlay = new StatsOverlay(engine, camera);
    this.#timeline = new Timeline(engine);
    this.#qualityMenu = new QualityMenu(engine);

    // watch.css hides all the controls of a "bare" page, and the link to the library of an "embedded" one.
    document.body.classList.toggle('bare', !options.controls);
    document.body.classList.toggle('embedded', window.parent !== window);
    setPressed('stats', options.stats);

    this.#bindPlayback();
    this.#bindSound();
    this.#bindView(screen.canvas);
    this.#bindGyroscope();
    this.#bindHeadset(screen);
    bindShortcuts(engine);
    this.#trackActivity(screen.canvas);

    // These listeners are added last, so that they see what the others did with the same event.
    for (const type of ['click', 'input', 'keydown']) addEventListener(type, () => this.#refresh());
    engine.addEventListener('load', () => this.#onVideoLoaded());
    engine.addEventListener('state', () => this.#refresh());
    setInterval(() => this.#refresh(), REFRESH_MS);
  }

  /**
   * Runs an action when a button is clicked. If the action fails, the viewer sees why in a toast.
   * @param {string} id
   * @param {() => unknown} action
   */
  #onClick(id, action) {
    element(id).addEventListener('click', async () => {
      try {
        await action();
      } catch (error) {
        this.#notices.showToast(errorMessage(error));
      }
    });
  }

  #bindPlayback() {
    this.#onClick('play', () => this.#engine.togglePlay());
    this.#onClick('start', () => this.#engine.play());
    this.#onClick('loop', () => this.#setLoop(!isPressed('loop')));
  }

  /** @param {boolean} on */
  #setLoop(on) {
    this.#options.loop = on; // so that the choice outlasts a new manifest
    setPressed('loop', on);
    this.#engine.setLoop(on);
  }

  #bindSound() {
    const { sound } = this.#engine;

    // The button does what its label says. While the sound is blocked, that is "Unmute", although it is not muted.
    this.#onClick('mute', () => {
      sound.muted = element('mute').getAttribute('aria-label') === 'Mute';
    });

    const volumeSlider = element('volume', HTMLInputElement);
    volumeSlider.addEventListener('input', () => {
      sound.volume = volumeSlider.valueAsNumber;
      sound.muted = false;
    });

    // Browsers keep a page silent until the viewer has interacted with it. Any click will do, so the button
    // "Turn on sound" needs no listener of its own.
    for (const type of ['click', 'touchend', 'keydown']) {
      addEventListener(type, () => sound.unlock(), { capture: true });
    }
  }

  /** @param {HTMLCanvasElement} canvas */
  #bindView(canvas) {
    const camera = this.#camera;
    this.#onClick('zoom-in', () => camera.zoom(ZOOM_IN_FACTOR));
    this.#onClick('zoom-out', () => camera.zoom(ZOOM_OUT_FACTOR));
    this.#onClick('compass', () => {
      camera.lookAt(0, 0);
      camera.zoom(DEFAULT_FOV / camera.fov);
    });
    this.#onClick('stats', () => setPressed('stats', !isPressed('stats')));
    this.#onClick('share', () => openShareDialog(this.#engine.status.position, camera));

    element('fullscreen').hidden = !document.fullscreenEnabled;
    this.#onClick('fullscreen', toggleFullscreen);
    canvas.addEventListener('dblclick', () => element('fullscreen').click());

    camera.addEventListener('tap', (event) => {
      const pointerType = /** @type {CustomEvent<string>} */ (event).detail;
      this.#onPictureTap(pointerType);
    });
  }

  /**
   * A mouse click on the picture plays or pauses. A touch shows or hides the controls.
   * @param {string} pointerType
   */
  #onPictureTap(pointerType) {
    if (pointerType === 'mouse') {
      const clickTurnsOnSound = !element('unmute').hidden;
      if (!clickTurnsOnSound) this.#engine.togglePlay();
    } else {
      const controlsHidden = document.body.classList.contains('idle');
      this.#lastActivityAt = controlsHidden ? performance.now() : -Infinity;
    }
    this.#refresh();
  }

  #bindGyroscope() {
    const gyroscope = new Gyroscope(this.#camera);
    element('motion').hidden = !Gyroscope.available;
    this.#onClick('motion', async () => {
      if (gyroscope.active) {
        gyroscope.stop();
      } else {
        await gyroscope.start();
      }
      setPressed('motion', gyroscope.active);
    });
  }

  /** @param {Screen} screen */
  #bindHeadset(screen) {
    const updateButton = async () => {
      const available = await Headset.isAvailable();
      element('vr').hidden = !available;
    };
    navigator.xr?.addEventListener('devicechange', updateButton);
    updateButton();

    const headset = new Headset(this.#engine, screen);
    this.#onClick('vr', () => headset.enter().catch((error) => {
      throw new Error(`VR could not start: ${error.message}`);
    }));
  }

  /**
   * Notes the time of any input that should keep the controls in sight.
   * @param {HTMLCanvasElement} canvas
   */
  #trackActivity(canvas) {
    /** @param {Event} event */
    const onInput = (event) => {
      // A touch on the picture is a drag, which leaves the controls alone, or a tap, which #onPictureTap handles.
      const isTouch = event instanceof PointerEvent && event.pointerType !== 'mouse';
      if (isTouch && event.target === canvas) return;
      this.#lastActivityAt = performance.now();
    };
    for (const type of ['pointermove', 'pointerdown', 'keydown', 'focusin']) addEventListener(type, onInput);
  }

  /** Sets up the controls that depend on the manifest. */
  #onVideoLoaded() {
    const { manifest } = this.#engine;
    if (!manifest) return;

    this.#qualityMenu.load(manifest.qualities, this.#options.quality);
    this.#timeline.setDuration(manifest.duration_s);

    // The video loads again when the player moves to another rendition, and that must not undo the viewer's choice.
    if (this.#videoLoaded) return;
    this.#videoLoaded = true;
    const isShort = manifest.duration_s <= MAX_AUTO_LOOP_S;
    this.#setLoop(this.#options.loop ?? isShort);
  }

  /** Brings everything over the picture up to date with the player. */
  #refresh() {
    this.#notices.refresh(this.#engine);
    this.#overlay.refresh(isPressed('stats'));
    if (!this.#firstFrameHandled && this.#engine.framesDrawn > 0) this.#onFirstFrame();
    this.#refreshPrompts();

    const idle = this.#isIdle();
    document.body.classList.toggle('idle', idle);
    if (idle || !this.#options.controls) return; // the rest is out of sight

    this.#refreshButtons();
    this.#qualityMenu.refresh();
    this.#timeline.refresh();
  }

  /** Shows the controls and a hint when the picture first appears. */
  #onFirstFrame() {
    this.#firstFrameHandled = true;
    this.#lastActivityAt = performance.now();

    const soundUnsupported = this.#engine.sound.state === 'unsupported';
    this.#notices.showToast(soundUnsupported ? 'This browser cannot decode the sound.' : 'Drag to look around');
  }

  /** Shows or hides the two buttons over the picture: "Turn on sound", and the large play button. */
  #refreshPrompts() {
    const { status, sound, framesDrawn } = this.#engine;

    const soundNeedsTap = sound.state === 'blocked' && !sound.muted && status.state === 'playing';
    element('unmute').hidden = !soundNeedsTap;

    const notYetStarted = status.state === 'paused' && framesDrawn <= 1 && !this.#options.autoplay;
    element('start').hidden = !(notYetStarted || status.state === 'ended');
  }

  /** Reports whether the controls should be hidden for lack of input. */
  #isIdle() {
    if (this.#engine.status.state !== 'playing') return false;
    if (this.#options.isHeadset) return false; // in a headset's flat browser, the button that enters VR stays in sight
    if (this.#timeline.scrubbing) return false;

    const hasKeyboardFocus = document.querySelector('header :focus-visible, #controls :focus-visible') !== null;
    return !hasKeyboardFocus && performance.now() - this.#lastActivityAt > IDLE_MS;
  }

  #refreshButtons() {
    const { status, sound } = this.#engine;

    if (status.paused) {
      labelButton('play', 'Play', 'play');
    } else {
      labelButton('play', 'Pause', 'pause');
    }
    if (sound.silent) {
      labelButton('mute', 'Unmute', 'muted');
    } else {
      labelButton('mute', 'Mute', 'sound');
    }
    if (document.fullscreenElement) {
      labelButton('fullscreen', 'Leave full screen', 'shrink');
    } else {
      labelButton('fullscreen', 'Full screen', 'expand');
    }

    // watch.css fills the volume slider up to --played, and rotates the compass by --yaw.
    element('sound').hidden = sound.state === 'none' || sound.state === 'unsupported';
    element('volume').style.setProperty('--played', String(sound.muted ? 0 : sound.volume));
    element('compass').style.setProperty('--yaw', `${Math.round(this.#camera.view.yaw)}deg`);
  }
}
