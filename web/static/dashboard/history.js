/** Turns the edge's counts for each second into ratios and rates. */

/** @import { Sample } from './api.js' */

/** As many as the edge keeps. */
export const maxSamples = 900;

/** @param {number} part @param {number} whole */
export const ratio = (part, whole) => (whole > 0 ? part / whole : null);

/**
 * Sums before it divides, so that a quiet second weighs little.
 * @param {Sample[]} samples at least one
 */
export function summarise(samples) {
  const sum = (/** @type {(s: Sample) => number} */ of) => samples.reduce((total, s) => total + of(s), 0);
  const last = samples[samples.length - 1];
  const seconds = sum((s) => s.seconds);
  const reports = sum((s) => s.reports);
  /** @param {string} name @param {'hits' | 'active_hits' | 'requested'} field */
  const trial = (name, field) => sum((s) => s.shadows?.find((shadow) => shadow.name === name)?.[field] ?? 0);
  const shadows = (last.shadows ?? []).map(({ name }) => ({
    name, hits: ratio(trial(name, 'hits'), trial(name, 'requested')), active: ratio(trial(name, 'active_hits'), trial(name, 'requested')),
  }));
  return {
    time: last.time, policy: last.policy, switched: Boolean(last.switched), viewers: last.viewers, seconds, shadows,
    hits: ratio(sum((s) => s.tile_hits), sum((s) => s.tile_hits + s.tile_misses)),
    byteHits: ratio(sum((s) => s.hit_bytes), sum((s) => s.hit_bytes + s.miss_bytes)),
    backhaul: ratio(8 * sum((s) => s.origin_bytes), seconds),
    sent: ratio(8 * sum((s) => s.sent_bytes), seconds),
    qoe: ratio(sum((s) => s.qoe), reports),
    sharp: ratio(sum((s) => s.sharp), reports),
    stalled: sum((s) => s.stalled_s),
  };
}

/** @typedef {ReturnType<typeof summarise>} Summary */

/**
 * Returns a point for each sample, summing up the few that end with it.
 * @param {Sample[]} samples
 * @param {number} span how many
 */
export const smooth = (samples, span) => samples.map((_, i) => summarise(samples.slice(Math.max(0, i + 1 - span), i + 1)));

/**
 * Sums up each stretch under one cache policy, latest first.
 * @param {Sample[]} samples
 */
export function turns(samples) {
  const starts = samples.flatMap((s, i) => (i === 0 || s.switched ? [i] : []));
  return starts.map((start, i) => summarise(samples.slice(start, starts[i + 1]))).reverse();
}
