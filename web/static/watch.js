// The watch page's entry point.

import { answerParent, createAPI } from './api.js';
import { Controls } from './ui/controls.js';
import { element } from './dom.js';
import { Engine } from './playback/engine.js';
import { DEFAULT_FOV, Look } from './input/look.js';
import { Notices } from './ui/notices.js';
import { readOptions } from './options.js';
import { Screen } from './render/screen.js';
import { missingSupport } from './ui/words.js';

const notices = new Notices();

/** @param {unknown} error */
const reasonOf = (error) => (error instanceof Error ? error.message : String(error));

function main() {
  const missing = missingSupport();
  if (missing) throw new Error(missing);
  const options = readOptions(document.body.dataset.video ?? '');
  const canvas = element('picture', HTMLCanvasElement);
  const gl = canvas.getContext('webgl2', { alpha: false, antialias: false, depth: false });
  if (!gl) throw new Error('This browser cannot draw the picture: WebGL 2 is missing or turned off.');

  const engine = new Engine(gl, options.upload);
  engine.start(options.core).catch((error) => engine.fail(reasonOf(error)));
  engine.sound.muted = options.muted;
  engine.setQuality(options.quality);
  engine.seek(options.time);
  if (options.autoplay) engine.play();

  const look = new Look(canvas);
  look.at(options.yaw, options.pitch);
  look.zoom(options.fov / DEFAULT_FOV);
  new Controls(new Screen(canvas, engine, look), notices, options);
  answerParent(window.panotile = createAPI(engine, look));
}

try {
  main();
} catch (error) {
  notices.fail(reasonOf(error));
}
