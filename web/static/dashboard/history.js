// Turns the edge's counts for each second into ratios and rates.

/** @import { Sample } from './api.js' */

/**
 * @typedef {object} Summary The figures for a run of samples. A ratio or a rate is null if there was nothing to count.
 * @property {number} time The last sample's.
 * @property {string} policy The cache policy in the last sample.
 * @property {boolean} switched Whether the cache policy changed in the last sample.
 * @property {number} viewers In the last sample.
 * @property {number} seconds How long a time the samples cover.
 * @property {ShadowSummary[]} shadows The shadow policies that ran in the last sample.
 * @property {number | null} hitRatio By tiles.
 * @property {number | null} byteHitRatio
 * @property {number | null} backhaulRate From the origin, in bit/s.
 * @property {number | null} sendRate To viewers, in bit/s.
 * @property {number | null} qoe The mean score for quality of experience.
 * @property {number | null} sharpShare The mean share of the view that was drawn from tiles.
 * @property {number} stalledSeconds The total of all viewers.
 */

/**
 * @typedef {object} ShadowSummary
 * @property {string} name
 * @property {number | null} hitRatio
 * @property {number | null} activeHitRatio The active policy's, over the same requests and counted in the same way.
 */

const BITS_PER_BYTE = 8;

/**
 * Returns part / whole, or null if the whole is nothing.
 * @param {number} part
 * @param {number} whole
 */
export function ratio(part, whole) {
  return whole > 0 ? part / whole : null;
}

/**
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => number} valueOf
 */
export function sumBy(items, valueOf) {
  return items.reduce((total, item) => total + valueOf(item), 0);
}

/**
 * @param {Sample[]} samples
 * @param {string} name
 * @returns {ShadowSummary}
 */
function summariseShadow(samples, name) {
  const counts = samples.flatMap((sample) => sample.shadows?.find((shadow) => shadow.name === name) ?? []);
  const requested = sumBy(counts, (count) => count.requested);
  const hits = sumBy(counts, (count) => count.hits);
  const activeHits = sumBy(counts, (count) => count.active_hits);
  return { name, hitRatio: ratio(hits, requested), activeHitRatio: ratio(activeHits, requested) };
}

/**
 * Sums up samples. It adds the counts before it divides, so that a quiet second weighs little.
 * @param {Sample[]} samples At least one.
 * @returns {Summary}
 */
function summarise(samples) {
  const last = samples[samples.length - 1];
  const seconds = sumBy(samples, (sample) => sample.seconds);
  const reports = sumBy(samples, (sample) => sample.reports);
  const tileHits = sumBy(samples, (sample) => sample.tile_hits);
  const tileMisses = sumBy(samples, (sample) => sample.tile_misses);
  const hitBytes = sumBy(samples, (sample) => sample.hit_bytes);
  const missBytes = sumBy(samples, (sample) => sample.miss_bytes);
  const originBytes = sumBy(samples, (sample) => sample.origin_bytes);
  const sentBytes = sumBy(samples, (sample) => sample.sent_bytes);
  const qoeTotal = sumBy(samples, (sample) => sample.qoe);
  const sharpTotal = sumBy(samples, (sample) => sample.sharp);

  return {
    time: last.time,
    policy: last.policy,
    switched: Boolean(last.switched),
    viewers: last.viewers,
    seconds,
    shadows: (last.shadows ?? []).map(({ name }) => summariseShadow(samples, name)),
    hitRatio: ratio(tileHits, tileHits + tileMisses),
    byteHitRatio: ratio(hitBytes, hitBytes + missBytes),
    backhaulRate: ratio(BITS_PER_BYTE * originBytes, seconds),
    sendRate: ratio(BITS_PER_BYTE * sentBytes, seconds),
    qoe: ratio(qoeTotal, reports),
    sharpShare: ratio(sharpTotal, reports),
    stalledSeconds: sumBy(samples, (sample) => sample.stalled_s),
  };
}

/**
 * Returns a point for each sample, which sums up the window of samples that ends with it.
 * @param {Sample[]} samples
 * @param {number} windowSize In samples.
 */
export function movingAverage(samples, windowSize) {
  return samples.map((_, index) => {
    const end = index + 1;
    const start = Math.max(0, end - windowSize);
    return summarise(samples.slice(start, end));
  });
}

/**
 * Sums up each turn, which is a stretch of time under one cache policy. The latest turn is first.
 * @param {Sample[]} samples
 */
export function summariseTurns(samples) {
  /** @type {Sample[][]} */
  const turns = [];
  for (const sample of samples) {
    if (turns.length === 0 || sample.switched) turns.push([]);
    turns[turns.length - 1].push(sample);
  }
  return turns.map(summarise).reverse();
}
