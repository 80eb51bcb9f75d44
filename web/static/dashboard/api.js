/** The edge's routes, as the dashboard uses them. docs/guides/dashboard.md describes the fields. */

/**
 * @typedef {{requested: number, hits: number, active_hits: number}} Trial
 * @typedef {object} Sample What happened in about one second.
 * @property {number} n
 * @property {number} time
 * @property {number} seconds
 * @property {string} policy
 * @property {boolean} [switched]
 * @property {number} viewers
 * @property {number} tile_hits
 * @property {number} tile_misses
 * @property {number} hit_bytes
 * @property {number} miss_bytes
 * @property {number} origin_bytes
 * @property {number} sent_bytes
 * @property {number} reports
 * @property {number} qoe
 * @property {number} sharp
 * @property {number} stalled_s
 * @property {(Trial & {name: string})[]} [shadows]
 *
 * @typedef {{name: string, failed: boolean, fallback?: string, gauges?: Record<string, number>}} Plugin
 * @typedef {{id: string, title: string, viewers: number, cached_bytes: number}} Video
 * @typedef {object} Snapshot
 * @property {number} started
 * @property {Sample[]} samples
 * @property {Plugin} cache
 * @property {Plugin} trigger
 * @property {(Plugin & Trial)[]} shadows
 * @property {number} cache_bytes
 * @property {number} cache_capacity
 * @property {number} backhaul_limit_bit_s
 * @property {boolean} in_fleet
 *
 * @typedef {object} Member An edge of the fleet.
 * @property {string} name
 * @property {string} zone
 * @property {string} url
 * @property {boolean} draining
 * @property {boolean} failing
 * @property {string} cache_policy
 * @property {number} viewers
 * @property {number | null} hit_ratio
 * @property {number} origin_bit_s
 * @property {number} peer_bit_s
 * @property {number} cache_bytes
 *
 * @typedef {{start_s: number, end_s: number, segments: number}} Span
 * @typedef {{rows: number, cols: number}} Grid
 * @typedef {object} VideoMap
 * @property {string} id
 * @property {Grid} grid
 * @property {number[]} bitrates
 * @property {(Span & {viewers: number, base: number, tiles: number[]})[]} columns
 * @property {Span} span
 * @property {number[][]} tiles
 * @property {Grid} gaze_grid
 * @property {number[]} gaze
 *
 * @typedef {{name: string, previous?: string, error?: string}} Active
 * @typedef {{cache: Active, trigger: Active, shadows: Active[], available: {name: string, role: string}[]}} Overview
 */

const readPatience = 5000;
/** Covers compiling a plugin. */
const changePatience = 180_000;

/** An answer that is no success. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string} token */
const bearing = (token) => (token ? { headers: { Authorization: `Bearer ${token}` } } : {});

/**
 * @param {string} path relative, so that it keeps a signed link's pass
 * @param {RequestInit} [init]
 */
async function call(path, init = {}) {
  const response = await fetch(`api/v1/${path}`, { ...init, signal: AbortSignal.timeout(init.method ? changePatience : readPatience) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `the edge answered ${response.status}`);
}

/**
 * @param {number} after the number of the last sample at hand
 * @returns {Promise<Snapshot>}
 */
export const snapshot = (after) => call(`dashboard?after=${after}`);

/** @returns {Promise<{name: string, connected: boolean, edges: Member[]}>} */
export const fleet = () => call('fleet');

/**
 * @param {string} token may be empty, unless the edge plays only by signed link
 * @returns {Promise<{videos: Video[]}>}
 */
export const videos = (token) => call('dashboard/videos', bearing(token));

/**
 * @param {string} token
 * @param {string} id
 * @param {number | null} column null for the whole video
 * @returns {Promise<VideoMap>}
 */
export const videoMap = (token, id, column) => call(`dashboard/videos/${encodeURIComponent(id)}${column === null ? '' : `?column=${column}`}`, bearing(token));

/**
 * @param {string} token
 * @param {string} path
 * @param {RequestInit} [init]
 * @returns {Promise<Overview>}
 */
export const admin = (token, path, init) => call(`admin/${path}`, { ...init, ...bearing(token) });
