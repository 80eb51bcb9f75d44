// window.panotile, and the same calls by postMessage for a page that embeds the player.

/**
 * @param {import('./playback/engine.js').Engine} engine
 * @param {import('./input/look.js').Look} look
 */
export function createAPI(engine, look) {
  const finite = (/** @type {string} */ name, /** @type {unknown} */ value) => {
    if (typeof value !== 'number' || !Number.isFinite(value)) throw new TypeError(`panotile: ${name} must be a number`);
    return value;
  };
  return {
    play: () => engine.play(),
    pause: () => engine.pause(),
    seek: (/** @type {number} */ seconds) => engine.seek(finite('seconds', seconds)),
    look: (/** @type {number} */ yaw, pitch = 0) => look.at(finite('yaw', yaw), finite('pitch', pitch)),
    stats: () => ({ ...engine.stats(), yaw: look.view.yaw, pitch: look.view.pitch, fov: look.fov }),
  };
}

/**
 * Answers {panotile: 'seek', args: [12], id} from the parent with {panotile: 'reply', id, result} or {…, error}.
 * @param {Record<string, Function>} api
 */
export function answerParent(api) {
  if (window.parent === window) return;
  addEventListener('message', ({ source, origin, data }) => {
    if (source !== window.parent || typeof data?.panotile !== 'string') return;
    const reply = (/** @type {object} */ body) => window.parent.postMessage({ panotile: 'reply', id: data.id, ...body }, origin === 'null' ? '*' : origin);
    try {
      if (!Object.hasOwn(api, data.panotile)) throw new TypeError(`panotile: there is no call ${data.panotile}`);
      reply({ result: api[data.panotile](...data.args ?? []) });
    } catch (error) {
      reply({ error: String(error) });
    }
  });
  window.parent.postMessage({ panotile: 'ready' }, '*');
}
