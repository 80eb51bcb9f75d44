// The page's buttons, timeline and shortcuts.

import { dress, element, setText } from '../dom.js';
import { Gyroscope } from '../input/gyroscope.js';
import { Headset } from '../xr/headset.js';
import { DEFAULT_FOV } from '../input/look.js';
import { LOOP_UP_TO } from '../options.js';
import { Overlay } from './overlay.js';
import { openShare } from './share.js';
import { clockText, rateText } from './words.js';

/** By the length of the ladder. */
const QUALITY_NAMES = new Map([[3, ['Low', 'Medium', 'High']], [4, ['Low', 'Medium', 'High', 'Best']]]);

const REFRESH_MS = 200;
const IDLE_MS = 2500;

/** @param {string} id */
const pressed = (id) => element(id).getAttribute('aria-pressed') === 'true';

/**
 * @param {string} id
 * @param {boolean} on
 */
const setPressed = (id, on) => element(id).setAttribute('aria-pressed', String(on));

export class Controls {
  #timeline = element('timeline', HTMLInputElement);
  #scrubbing = false;
  #activeAt = performance.now();
  #greeted = false;

  /**
   * @param {import('../render/screen.js').Screen} screen
   * @param {import('./notices.js').Notices} notices
   * @param {import('../options.js').Options} options
   */
  constructor(screen, notices, options) {
    this.engine = screen.engine;
    this.look = screen.look;
    this.notices = notices;
    this.options = options;
    this.overlay = new Overlay(this.engine, this.look);
    document.body.classList.toggle('bare', !options.controls);
    document.body.classList.toggle('embedded', window.parent !== window);
    setPressed('stats', options.stats);

    this.#bindPlayback();
    this.#bindSound();
    this.#bindViewing(screen);
    this.#bindKeys();
    for (const type of ['pointermove', 'pointerdown', 'keydown', 'focusin']) {
      addEventListener(type, (e) => {
        // A touch on the picture is a drag or a tap, and a tap decides for itself.
        if (!(e instanceof PointerEvent && e.pointerType !== 'mouse' && e.target === screen.canvas)) this.#activeAt = performance.now();
      });
    }
    for (const type of ['click', 'input', 'keydown']) addEventListener(type, () => this.#refresh());
    this.engine.addEventListener('load', () => this.#describeVideo());
    this.engine.addEventListener('state', () => this.#refresh());
    setInterval(() => this.#refresh(), REFRESH_MS);
  }

  /**
   * @param {string} id
   * @param {() => unknown} action Its failure is shown to the viewer.
   */
  #onClick(id, action) {
    element(id).addEventListener('click', async () => {
      try {
        await action();
      } catch (error) {
        this.notices.toast(error instanceof Error ? error.message : String(error));
      }
    });
  }

  #bindPlayback() {
    const { engine } = this;
    const timeline = this.#timeline;
    this.#onClick('play', () => engine.toggle());
    this.#onClick('start', () => engine.play());
    this.#onClick('loop', () => this.#setLoop(!pressed('loop')));
    timeline.addEventListener('pointerdown', () => { this.#scrubbing = true; });
    for (const type of ['pointerup', 'pointercancel']) addEventListener(type, () => { this.#scrubbing = false; });
    timeline.addEventListener('input', () => engine.seek(timeline.valueAsNumber));
    timeline.addEventListener('keydown', (e) => {
      const step = { ArrowLeft: -5, ArrowDown: -5, ArrowRight: 5, ArrowUp: 5 }[e.key];
      if (!step) return;
      e.preventDefault();
      engine.skip(step);
    });
    const quality = element('quality', HTMLSelectElement);
    quality.addEventListener('change', () => engine.setQuality(Number(quality.value)));
  }

  /** @param {boolean} on */
  #setLoop(on) {
    this.options.loop = on;
    setPressed('loop', on);
    this.engine.setLoop(on);
  }

  #bindSound() {
    const { sound } = this.engine;
    const volume = element('volume', HTMLInputElement);
    this.#onClick('mute', () => { sound.muted = element('mute').getAttribute('aria-label') === 'Mute'; });
    volume.addEventListener('input', () => Object.assign(sound, { volume: volume.valueAsNumber, muted: false }));
    // Browsers keep a page silent until it has been touched.
    for (const type of ['click', 'touchend', 'keydown']) addEventListener(type, () => sound.unlock(), { capture: true });
  }

  /** @param {import('../render/screen.js').Screen} screen */
  #bindViewing(screen) {
    const { engine, look } = this;
    this.#onClick('zoom-in', () => look.zoom(0.8));
    this.#onClick('zoom-out', () => look.zoom(1.25));
    this.#onClick('compass', () => { look.at(0, 0); look.zoom(DEFAULT_FOV / look.fov); });
    this.#onClick('stats', () => setPressed('stats', !pressed('stats')));
    this.#onClick('share', () => openShare(engine.status.position, look));
    element('fullscreen').hidden = !document.fullscreenEnabled;
    this.#onClick('fullscreen', () => (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen()));
    screen.canvas.addEventListener('dblclick', () => element('fullscreen').click());
    look.addEventListener('tap', (e) => {
      if (!(e instanceof CustomEvent) || e.detail !== 'mouse') this.#activeAt = document.body.classList.contains('idle') ? performance.now() : -Infinity;
      else if (element('unmute').hidden) engine.toggle(); // otherwise the click was for the sound
      this.#refresh();
    });

    const gyroscope = new Gyroscope(look);
    element('motion').hidden = !Gyroscope.available;
    this.#onClick('motion', async () => {
      if (gyroscope.on) gyroscope.stop();
      else await gyroscope.start();
      setPressed('motion', gyroscope.on);
    });

    const headset = new Headset(engine, screen);
    const offerHeadset = async () => { element('vr').hidden = !await Headset.available(); };
    navigator.xr?.addEventListener('devicechange', offerHeadset);
    offerHeadset();
    this.#onClick('vr', () => headset.enter().catch((error) => {
      throw new Error(`VR could not start: ${error.message}`);
    }));
  }

  #bindKeys() {
    /** @type {Record<string, string | undefined>} */
    const buttons = { ' ': 'play', k: 'play', m: 'mute', f: 'fullscreen', i: 'stats', 0: 'compass', '+': 'zoom-in', '=': 'zoom-in', '-': 'zoom-out' };
    addEventListener('keydown', (e) => {
      const within = (/** @type {string} */ selector) => e.target instanceof Element && e.target.closest(selector);
      if (e.altKey || e.ctrlKey || e.metaKey || within('dialog, select') || e.key === ' ' && within('button')) return;
      const key = e.key.toLowerCase();
      const button = buttons[key];
      if (button) element(button).click();
      else if (key === 'j' || key === 'l') this.engine.skip(key === 'j' ? -10 : 10);
      else return;
      e.preventDefault();
    });
  }

  #describeVideo() {
    const { manifest } = this.engine;
    if (!manifest) return;
    const { qualities } = manifest;
    const quality = element('quality', HTMLSelectElement);
    const names = QUALITY_NAMES.get(qualities.length) ?? qualities.map((_, q) => `Level ${q + 1}`);
    const choices = qualities.map(({ bitrate }, q) => new Option(`${names[q]} · ${rateText(bitrate)}`, String(q)));
    quality.replaceChildren(new Option('Auto', '-1'), ...choices.reverse());
    quality.value = String(Math.min(this.options.quality, qualities.length - 1));
    this.engine.setQuality(Number(quality.value));
    this.#timeline.max = String(manifest.duration_s);
    this.#setLoop(this.options.loop ?? manifest.duration_s <= LOOP_UP_TO);
  }

  #refresh() {
    const { engine, look } = this;
    const { status, sound } = engine;
    this.notices.refresh(engine);
    this.overlay.refresh(pressed('stats'));
    if (!this.#greeted && engine.framesDrawn > 0) {
      this.#greeted = true;
      this.#activeAt = performance.now();
      this.notices.toast(sound.state === 'unsupported' ? 'This browser cannot decode the sound.' : 'Drag to look around');
    }
    element('unmute').hidden = sound.state !== 'blocked' || sound.muted || status.state !== 'playing';
    element('start').hidden = !(status.state === 'ended' || status.state === 'paused' && engine.framesDrawn <= 1 && !this.options.autoplay);

    // In a headset's flat browser the way into VR stays in sight.
    const inUse = this.options.headset || this.#scrubbing || document.querySelector('header :focus-visible, #controls :focus-visible');
    const idle = status.state === 'playing' && !inUse && performance.now() - this.#activeAt > IDLE_MS;
    document.body.classList.toggle('idle', idle);
    if (idle || !this.options.controls) return;

    const silent = sound.muted || sound.state !== 'ready';
    dress(element('play'), status.paused ? 'Play' : 'Pause', status.paused ? 'play' : 'pause');
    dress(element('mute'), silent ? 'Unmute' : 'Mute', silent ? 'muted' : 'sound');
    dress(element('fullscreen'), document.fullscreenElement ? 'Leave full screen' : 'Full screen', document.fullscreenElement ? 'shrink' : 'expand');
    element('sound').hidden = sound.state === 'none' || sound.state === 'unsupported';
    element('volume').style.setProperty('--played', String(sound.muted ? 0 : sound.volume));
    element('compass').style.setProperty('--yaw', `${Math.round(look.view.yaw)}deg`);
    setText(element('quality-name'), element('quality', HTMLSelectElement).selectedOptions[0]?.text.split(' · ')[0] ?? 'Auto');

    const timeline = this.#timeline;
    const duration = engine.manifest?.duration_s ?? 0;
    const [now, whole] = [clockText(status.position), clockText(duration)];
    if (!this.#scrubbing) timeline.valueAsNumber = status.position;
    timeline.setAttribute('aria-valuetext', `${now} of ${whole}`);
    timeline.style.setProperty('--played', String(status.position / duration || 0));
    timeline.style.setProperty('--buffered', String(Math.min((status.position + status.buffer) / duration || 0, 1)));
    setText(element('time'), `${now} / ${whole}`);
  }
}
