// Shows the picture in a WebXR headset. Everything runs from the session's own
// frame callback, since a headset's browser stops the window's.

import { RADIANS, multiply, poseOf, viewMatrix, wrapYaw } from '../render/orientation.js';
import { Panel } from './panel.js';

/**
 * Returns the pose of a rigid transform.
 * @param {XRRigidTransform} transform
 */
const poseFrom = ({ matrix: m }) => poseOf(m, [-m[8], -m[9], -m[10]]);

export class Headset {
  static async available() {
    return await navigator.xr?.isSessionSupported('immersive-vr').catch(() => false) ?? false;
  }

  /** @type {XRSession | undefined} */
  session;
  /** The video's yaw less the room's. */
  #turn = 0;
  /** @type {number | null} A yaw of the video to put in front of the head, at the next frame. */
  #face = null;
  #matrices = [0, 1, 2].map(() => new Float32Array(16));

  /**
   * @param {import('../playback/engine.js').Engine} engine
   * @param {import('../render/screen.js').Screen} screen
   */
  constructor(engine, screen) {
    this.engine = engine;
    this.screen = screen;
  }

  /** Starts a session, from within a tap, and plays. */
  async enter() {
    const { engine, screen } = this;
    if (this.session || !navigator.xr) return;
    engine.sound.unlock();
    const session = this.session = await navigator.xr.requestSession('immersive-vr');
    session.addEventListener('end', () => {
      this.session = undefined;
      screen.suspended = false;
    });
    try {
      await engine.gl.makeXRCompatible();
      await session.updateRenderState({ baseLayer: new XRWebGLLayer(session, engine.gl, { antialias: false, depth: false, alpha: false }) });
      this.#run(session, await session.requestReferenceSpace('local'));
    } catch (error) {
      await session.end();
      throw error;
    }
  }

  /**
   * @param {XRSession} session
   * @param {XRReferenceSpace} space
   */
  #run(session, space) {
    const recentre = () => { this.#face = 0; };
    const panel = new Panel(this.engine, { recentre, exit: () => session.end() });
    session.addEventListener('select', ({ frame, inputSource }) => panel.select(frame.getPose(inputSource.targetRaySpace, space)?.transform));
    // As when the headset is taken off.
    session.addEventListener('visibilitychange', () => session.visibilityState === 'hidden' && this.engine.pause());
    session.addEventListener('squeeze', recentre);
    session.addEventListener('end', () => panel.dispose());
    // The headset's own recentring gesture means the same.
    space.addEventListener('reset', recentre);

    this.#face = this.screen.look.view.yaw;
    this.screen.suspended = true;
    this.engine.play();
    /** @type {XRFrameRequestCallback} */
    const tick = (now, frame) => {
      session.requestAnimationFrame(tick);
      this.#frame(now, frame, space, panel);
    };
    session.requestAnimationFrame(tick);
  }

  /**
   * @param {number} now
   * @param {XRFrame} frame
   * @param {XRReferenceSpace} space
   * @param {Panel} panel
   */
  #frame(now, frame, space, panel) {
    const { engine } = this;
    const { gl } = engine;
    const viewer = frame.getViewerPose(space);
    const layer = frame.session.renderState.baseLayer;
    if (!viewer || !layer) return;

    const head = poseFrom(viewer.transform);
    if (this.#face !== null) this.#turn = this.#face - head.yaw;
    this.#face = null;
    const view = { ...head, yaw: wrapYaw(head.yaw + this.#turn), ...fieldOfView(viewer) };
    this.screen.look.at(view.yaw, view.pitch);
    const hasPicture = engine.frame(view);
    const rays = [...frame.session.inputSources].flatMap((source) => frame.getPose(source.targetRaySpace, space)?.transform ?? []);
    panel.update(now, viewer.transform.position, head.yaw, rays);

    gl.bindFramebuffer(gl.FRAMEBUFFER, layer.framebuffer);
    gl.clearColor(0, 0, 0, 1);
    gl.clear(gl.COLOR_BUFFER_BIT);
    const [room, video, turn] = this.#matrices;
    viewMatrix(turn, { yaw: this.#turn, pitch: 0, roll: 0 });
    for (const eye of viewer.views) {
      const { x = 0, y = 0, width = 0, height = 0 } = layer.getViewport(eye) ?? {};
      gl.viewport(x, y, width, height);
      multiply(room, eye.projectionMatrix, eye.transform.inverse.matrix);
      if (hasPicture) engine.draw(view, multiply(video, room, turn), eye.eye === 'right');
      panel.draw(room);
    }
  }
}

/**
 * Returns the field of view, centred on the head, that takes in every eye's.
 * Eyes see further outwards than inwards, and some displays are canted.
 * @param {XRViewerPose} viewer
 */
function fieldOfView(viewer) {
  const toHead = new Float32Array(16);
  let [across, down] = [0, 0];
  for (const { projectionMatrix: p, transform } of viewer.views) {
    const m = multiply(toHead, viewer.transform.inverse.matrix, transform.matrix);
    for (let corner = 0; corner < 4; corner++) {
      const [x, y] = [(p[8] + (corner & 1 ? 1 : -1)) / p[0], (p[9] + (corner & 2 ? 1 : -1)) / p[5]];
      const depth = m[10] - m[2] * x - m[6] * y;
      across = Math.max(across, Math.atan2(Math.abs(m[0] * x + m[4] * y - m[8]), depth));
      down = Math.max(down, Math.atan2(Math.abs(m[1] * x + m[5] * y - m[9]), depth));
    }
  }
  return { width: Math.min(2 * across / RADIANS, 170), height: Math.min(2 * down / RADIANS, 170) };
}
