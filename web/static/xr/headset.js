// Shows the picture in a WebXR headset. Everything runs from the session's own animation frames, because a headset's
// browser stops the window's. "The room" is WebXR's local reference space. Angles are in degrees.

import {
  RADIANS_PER_DEGREE,
  createMatrix,
  multiply,
  poseFromAxes,
  setViewMatrix,
  tanHalfAngle,
  wrapYaw,
} from '../render/orientation.js';
import { Panel } from './panel.js';

/** @import { Engine } from '../playback/engine.js' */
/** @import { View } from '../render/orientation.js' */
/** @import { Screen } from '../render/screen.js' */

/** The widest field of view given to the player. A flat projection cannot reach 180°. */
const MAX_FOV = 170;

/** The corners of an eye's picture, as x and y in normalised device coordinates. */
const CORNERS = [[-1, -1], [1, -1], [-1, 1], [1, 1]];

/**
 * Returns the orientation of a rigid transform. Its matrix's first column points right, and its third points backward.
 * @param {XRRigidTransform} transform
 */
function poseOfTransform({ matrix }) {
  const right = [matrix[0], matrix[1], matrix[2]];
  const forward = [-matrix[8], -matrix[9], -matrix[10]];
  return poseFromAxes(right, forward);
}

/**
 * Returns the field of view, centred on the head, that takes in every eye's. Eyes see further outwards than inwards,
 * and some displays are canted.
 * @param {XRViewerPose} viewer
 */
function combinedFieldOfView(viewer) {
  const eyeToHead = createMatrix();
  let halfWidth = 0; // in radians
  let halfHeight = 0;

  for (const { projectionMatrix: projection, transform } of viewer.views) {
    multiply(eyeToHead, viewer.transform.inverse.matrix, transform.matrix);
    for (const [cornerX, cornerY] of CORNERS) {
      // Undoing the projection gives the corner's direction in the eye's space: (x, y, -1).
      const x = (projection[8] + cornerX) / projection[0];
      const y = (projection[9] + cornerY) / projection[5];

      // The same direction in the head's space.
      const right = eyeToHead[0] * x + eyeToHead[4] * y - eyeToHead[8];
      const up = eyeToHead[1] * x + eyeToHead[5] * y - eyeToHead[9];
      const forward = eyeToHead[10] - eyeToHead[2] * x - eyeToHead[6] * y;

      halfWidth = Math.max(halfWidth, Math.atan2(Math.abs(right), forward));
      halfHeight = Math.max(halfHeight, Math.atan2(Math.abs(up), forward));
    }
  }
  return {
    width: Math.min(2 * halfWidth / RADIANS_PER_DEGREE, MAX_FOV),
    height: Math.min(2 * halfHeight / RADIANS_PER_DEGREE, MAX_FOV),
  };
}

/**
 * Returns how many of an eye's pixels would span a view. That is the width of the eye's viewport, scaled up as far as
 * the view, which takes in both eyes', is wider than that eye's own.
 * @param {View} view
 * @param {XRWebGLLayer} layer
 * @param {XRView} eye
 */
function pixelsAcross(view, layer, eye) {
  const viewportWidth = layer.getViewport(eye)?.width ?? 0;
  const eyeTanHalfAngle = 1 / eye.projectionMatrix[0];
  return Math.round(viewportWidth * tanHalfAngle(view.width) / eyeTanHalfAngle);
}

/**
 * Returns the pointing ray of each controller that is being tracked.
 * @param {XRFrame} frame
 * @param {XRReferenceSpace} room
 */
function controllerRays(frame, room) {
  const rays = [];
  for (const source of frame.session.inputSources) {
    const pose = frame.getPose(source.targetRaySpace, room);
    if (pose) rays.push(pose.transform);
  }
  return rays;
}

export class Headset {
  /** Reports whether the browser can start an immersive session. */
  static async isAvailable() {
    if (!navigator.xr) return false;
    return navigator.xr.isSessionSupported('immersive-vr').catch(() => false);
  }

  #engine;
  #screen;
  /** @type {XRSession | undefined} */
  #session;
  /** A direction's yaw in the video, minus its yaw in the room. */
  #yawOffset = 0;
  /** @type {number | null} A yaw of the video that the next frame is to put straight ahead of the viewer. */
  #recentreYaw = null;

  // Reused in every frame.
  #videoToRoom = createMatrix();
  #roomToClip = createMatrix();
  #videoToClip = createMatrix();

  /**
   * @param {Engine} engine
   * @param {Screen} screen The window's display, which is suspended during a session.
   */
  constructor(engine, screen) {
    this.#engine = engine;
    this.#screen = screen;
  }

  /** Starts a session, and plays. Call it from within a tap. */
  async enter() {
    if (this.#session || !navigator.xr) return;
    const { gl, sound } = this.#engine;
    sound.unlock();

    const session = await navigator.xr.requestSession('immersive-vr');
    this.#session = session;
    session.addEventListener('end', () => {
      this.#session = undefined;
      this.#screen.suspended = false;
    });

    try {
      await gl.makeXRCompatible();
      const baseLayer = new XRWebGLLayer(session, gl, { antialias: false, depth: false, alpha: false });
      await session.updateRenderState({ baseLayer });
      const room = await session.requestReferenceSpace('local');
      this.#run(session, room);
    } catch (error) {
      await session.end();
      throw error;
    }
  }

  /**
   * Binds a session's input, and starts its animation loop.
   * @param {XRSession} session
   * @param {XRReferenceSpace} room
   */
  #run(session, room) {
    const recentre = () => {
      this.#recentreYaw = 0;
    };
    const panel = new Panel(this.#engine, { recentre, exit: () => session.end() });

    session.addEventListener('select', ({ frame, inputSource }) => {
      const pose = frame.getPose(inputSource.targetRaySpace, room);
      panel.select(pose?.transform);
    });
    session.addEventListener('visibilitychange', () => {
      if (session.visibilityState === 'hidden') this.#engine.pause(); // as when the headset is taken off
    });
    session.addEventListener('squeeze', recentre);
    session.addEventListener('end', () => panel.dispose());
    room.addEventListener('reset', recentre); // the headset's own recentring gesture

    // The viewer starts by facing what the window showed.
    this.#recentreYaw = this.#screen.camera.view.yaw;
    this.#screen.suspended = true;
    this.#engine.play();

    /** @type {XRFrameRequestCallback} */
    const onAnimationFrame = (now, frame) => {
      session.requestAnimationFrame(onAnimationFrame);
      this.#update(now, frame, room, panel);
    };
    session.requestAnimationFrame(onAnimationFrame);
  }

  /**
   * Advances the player and the panel for the head's pose, and draws both eyes.
   * @param {number} now Milliseconds.
   * @param {XRFrame} frame
   * @param {XRReferenceSpace} room
   * @param {Panel} panel
   */
  #update(now, frame, room, panel) {
    const viewer = frame.getViewerPose(room);
    const layer = frame.session.renderState.baseLayer;
    if (!viewer || !layer) return;

    const head = poseOfTransform(viewer.transform);
    if (this.#recentreYaw !== null) {
      this.#yawOffset = this.#recentreYaw - head.yaw;
      this.#recentreYaw = null;
    }
    const { width, height } = combinedFieldOfView(viewer);
    const view = { yaw: wrapYaw(head.yaw + this.#yawOffset), pitch: head.pitch, roll: head.roll, width, height };

    // The window's camera follows the head, for stats() and for when the session ends.
    this.#screen.camera.lookAt(view.yaw, view.pitch);
    const screenWidth = pixelsAcross(view, layer, viewer.views[0]);
    this.#engine.setResolution(screenWidth, screenWidth);
    const hasPicture = this.#engine.prepareFrame(view);
    panel.update(now, viewer.transform.position, head.yaw, controllerRays(frame, room));

    this.#drawEyes(layer, viewer.views, hasPicture ? view : null, panel);
  }

  /**
   * @param {XRWebGLLayer} layer
   * @param {readonly XRView[]} eyes
   * @param {View | null} view The part of the video in sight, or null while there is no picture.
   * @param {Panel} panel
   */
  #drawEyes(layer, eyes, view, panel) {
    const { gl } = this.#engine;
    gl.bindFramebuffer(gl.FRAMEBUFFER, layer.framebuffer);
    gl.clearColor(0, 0, 0, 1);
    gl.clear(gl.COLOR_BUFFER_BIT);
    setViewMatrix(this.#videoToRoom, { yaw: this.#yawOffset, pitch: 0, roll: 0 });

    for (const eye of eyes) {
      const { x = 0, y = 0, width = 0, height = 0 } = layer.getViewport(eye) ?? {};
      gl.viewport(x, y, width, height);
      multiply(this.#roomToClip, eye.projectionMatrix, eye.transform.inverse.matrix);

      if (view) {
        multiply(this.#videoToClip, this.#roomToClip, this.#videoToRoom);
        this.#engine.draw(view, this.#videoToClip, eye.eye === 'right');
      }
      panel.draw(this.#roomToClip);
    }
  }
}
