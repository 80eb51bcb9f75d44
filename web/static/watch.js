// The watch page's entry point. It checks the browser, and connects the player's parts.

import { createAPI, exposeToParent } from './api.js';
import { element } from './dom.js';
import { errorMessage } from './errors.js';
import { Camera, DEFAULT_FOV } from './input/camera.js';
import { readOptions } from './options.js';
import { Engine } from './playback/engine.js';
import { Screen } from './render/screen.js';
import { Controls } from './ui/controls.js';
import { Notices } from './ui/notices.js';

/** Throws a message for the viewer if the browser lacks something that the player needs. */
function checkBrowser() {
  if (!window.isSecureContext) {
    throw new Error('Browsers allow video decoding and VR only over HTTPS or on localhost, '
      + 'and this address is neither. '
      + 'Start the server with --lan, and open the https:// address that it prints.');
  }
  if (!('VideoDecoder' in window)) {
    throw new Error('This browser cannot decode video for a web page (it has no WebCodecs). '
      + 'Try a current Chrome, Edge, Firefox or Safari.');
  }
  if (!('WebAssembly' in window)) {
    throw new Error('WebAssembly is turned off in this browser, and the player needs it.');
  }
}

/** @param {Notices} notices */
function startPlayer(notices) {
  checkBrowser();
  const options = readOptions(document.body.dataset.video ?? '');

  const canvas = element('picture', HTMLCanvasElement);
  const gl = canvas.getContext('webgl2', { alpha: false, antialias: false, depth: false });
  if (!gl) throw new Error('This browser cannot draw the picture: WebGL 2 is missing or turned off.');

  // The engine loads in the background, and queues the calls that it gets until then.
  const engine = new Engine(gl, options.upload);
  engine.start(options.core).catch((error) => engine.fail(errorMessage(error)));
  engine.sound.muted = options.muted;
  engine.setQuality(options.quality);
  engine.seek(options.startTime);
  if (options.autoplay) engine.play();

  const camera = new Camera(canvas);
  camera.lookAt(options.yaw, options.pitch);
  camera.zoom(options.fov / DEFAULT_FOV);

  // These two run by their own animation frames, timers and event listeners.
  const screen = new Screen(canvas, engine, camera);
  new Controls(screen, notices, options);

  window.panotile = createAPI(engine, camera);
  exposeToParent(window.panotile);
}

const notices = new Notices();
try {
  startPlayer(notices);
} catch (error) {
  notices.showFailure(errorMessage(error));
}
