import { NO_SURFACE } from './memory-layout.js';

/** @typedef {(typeof import('./memory-layout.js').STATE_NAMES)[number]} State */

/**
 * The Go player's state after its last step. One object is updated in place, so that a frame allocates nothing for it.
 * A surface is the number of a texture that holds a decoded frame.
 */
export class Status {
  /** @type {State} */
  state = 'loading';
  /** Whether the viewer, or the end of the video, has stopped the clock. */
  paused = true;
  /** Seconds into the video. */
  position = 0;
  /** Seconds on the player's clock, which counts on through every loop. */
  time = 0;
  /** Seconds of the base that are buffered. */
  buffer = 0;
  /** The number of the frame to draw, or -1 while there is nothing to draw. */
  frame = -1;
  /** A counter that moves whenever the picture to draw changes. */
  changes = 0;
  /** The surface that holds the base, or NO_SURFACE. */
  baseSurface = NO_SURFACE;
  /** For each tile, the surface that holds it, or NO_SURFACE where the base is to show. */
  tileSurfaces = new Int32Array(0);
  /** Whether another step would put free room in a decoder to use. */
  wantsStep = false;
}
