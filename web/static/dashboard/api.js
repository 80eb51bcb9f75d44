// The edge's HTTP routes that the dashboard uses, and the types of their JSON. docs/guides/dashboard.md describes all
// the fields.

/** @import { Grid } from '../playback/manifest.js' */

/**
 * @typedef {object} ShadowCounts How a shadow policy did. It decides on the real requests, in a simulated cache.
 * @property {number} requested Tiles requested.
 * @property {number} hits How many of those the shadow would have had.
 * @property {number} active_hits How many of those the active policy had, counted in the same way.
 */

/**
 * @typedef {object} Sample What happened at the edge in about one second.
 * @property {number} n The sample's sequence number.
 * @property {number} time Its end, in seconds since the edge started.
 * @property {number} seconds How long a time it covers.
 * @property {string} policy The active cache policy.
 * @property {boolean} [switched] Whether the cache policy, its module or its settings changed.
 * @property {number} viewers Sessions open.
 * @property {number} tile_hits
 * @property {number} tile_misses
 * @property {number} hit_bytes
 * @property {number} miss_bytes
 * @property {number} origin_bytes Bytes fetched from the origin, over the backhaul.
 * @property {number} sent_bytes Bytes sent to viewers.
 * @property {number} reports How many played segments the players reported.
 * @property {number} qoe The sum of those segments' scores for quality of experience.
 * @property {number} sharp The sum of the sharp shares of those segments: how much of the view came from tiles.
 * @property {number} stalled_s The sum of the players' stalls.
 * @property {(ShadowCounts & {name: string})[]} [shadows]
 */

/**
 * @typedef {object} Plugin A running plugin, as anyone may see it.
 * @property {string} name
 * @property {boolean} failed
 * @property {string} [fallback] The policy that runs in its place while it has failed.
 * @property {Record<string, number>} [gauges] The values that it publishes.
 */

/**
 * @typedef {object} Snapshot The edge's current state.
 * @property {number} started When the edge started. A new value means that it has restarted.
 * @property {Sample[]} samples Oldest first.
 * @property {Plugin} cache
 * @property {Plugin} trigger
 * @property {(Plugin & ShadowCounts)[]} shadows With their counts since each began.
 * @property {number} cache_bytes
 * @property {number} cache_capacity In bytes.
 * @property {number} backhaul_limit_bit_s 0 if there is no limit.
 * @property {boolean} in_fleet
 */

/**
 * @typedef {object} FleetEdge
 * @property {string} name
 * @property {string} zone
 * @property {string} url
 * @property {boolean} draining Whether it is sending its viewers elsewhere.
 * @property {boolean} failing Whether it reports a problem with its policies.
 * @property {string} cache_policy
 * @property {number} viewers
 * @property {number | null} hit_ratio
 * @property {number} origin_bit_s What it fetches from the origin.
 * @property {number} peer_bit_s What it fetches from its neighbours.
 * @property {number} cache_bytes
 */

/**
 * @typedef {object} Fleet
 * @property {string} name This edge's name.
 * @property {boolean} connected Whether this edge can reach NATS.
 * @property {FleetEdge[]} edges
 */

/** @typedef {{id: string, title: string, viewers: number, cached_bytes: number}} Video */

/** @typedef {{start_s: number, end_s: number, segments: number}} Span A stretch of a video. */

/**
 * @typedef {Span & {viewers: number, base: number, tiles: number[]}} Column A stretch of the timeline, with its
 * viewers, its cached base segments, and its cached tiles at each quality.
 */

/**
 * @typedef {object} VideoMap What the cache holds of one video, and where its viewers look.
 * @property {string} id
 * @property {Grid} grid The video's tiles.
 * @property {number[]} bitrates For each quality, in bit/s.
 * @property {Column[]} columns The whole video, from start to end.
 * @property {Span} span The stretch that tiles and gaze cover.
 * @property {number[][]} tiles For each quality and then each tile, how many of the span's segments are cached.
 * @property {Grid} gaze_grid
 * @property {number[]} gaze For each cell of gaze_grid, how many views were centred there.
 */

/**
 * @typedef {object} ActivePlugin A running plugin, as an administrator sees it.
 * @property {string} name
 * @property {string} [previous] The plugin that a rollback would return to.
 * @property {string} [error] Why it has failed.
 */

/**
 * @typedef {object} PluginOverview
 * @property {ActivePlugin} cache
 * @property {ActivePlugin} trigger
 * @property {ActivePlugin[]} shadows
 * @property {{name: string, role: string}[]} available The role is "cache" or "trigger".
 */

const READ_TIMEOUT_MS = 5000;
/** Long enough for the edge to compile a plugin. */
const CHANGE_TIMEOUT_MS = 180_000;

export const HTTP_UNAUTHORIZED = 401;
export const HTTP_FORBIDDEN = 403;

/** An answer from the edge with a status that is no success. */
export class HTTPError extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * Returns the request options that carry the admin token, if there is one.
 * @param {string} token
 * @returns {RequestInit}
 */
function authorization(token) {
  return token ? { headers: { Authorization: `Bearer ${token}` } } : {};
}

/**
 * Makes a request, and returns the JSON of the answer. It throws an HTTPError if the edge refuses.
 * @param {string} path Under api/v1/. The URL stays relative, so that it keeps a signed link's pass.
 * @param {RequestInit} [init] Only a request that changes something names its method.
 */
async function request(path, init = {}) {
  const timeoutMs = init.method ? CHANGE_TIMEOUT_MS : READ_TIMEOUT_MS;
  const response = await fetch(`api/v1/${path}`, { ...init, signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return response.json();

  const body = await response.json().catch(() => ({}));
  throw new HTTPError(response.status, body.error ?? `the edge answered ${response.status}`);
}

/**
 * @param {number} after Only samples with a higher sequence number are returned.
 * @returns {Promise<Snapshot>}
 */
export function fetchSnapshot(after) {
  return request(`dashboard?after=${after}`);
}

/** @returns {Promise<Fleet>} */
export function fetchFleet() {
  return request('fleet');
}

/**
 * @param {string} token May be empty, unless the edge plays only by signed link.
 * @returns {Promise<{videos: Video[]}>} The busiest video is first.
 */
export function fetchVideos(token) {
  return request('dashboard/videos', authorization(token));
}

/**
 * @param {string} token May be empty, unless the edge plays only by signed link.
 * @param {string} id
 * @param {number | null} column The column of the timeline to describe, or null for the whole video.
 * @returns {Promise<VideoMap>}
 */
export function fetchVideoMap(token, id, column) {
  const query = column === null ? '' : `?column=${column}`;
  return request(`dashboard/videos/${encodeURIComponent(id)}${query}`, authorization(token));
}

/**
 * Calls one of the admin routes for plugins, which all answer with the state of the plugins.
 * @param {string} token
 * @param {string} path Under api/v1/admin/.
 * @param {RequestInit} [init]
 * @returns {Promise<PluginOverview>}
 */
export function adminRequest(token, path, init) {
  return request(`admin/${path}`, { ...init, ...authorization(token) });
}
