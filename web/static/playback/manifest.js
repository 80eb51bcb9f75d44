// The types of a video's manifest, as far as the page uses it. Go parses and checks the manifest, and passes it on as
// JSON, with the layouts and the qualities of the rendition that is playing. This module holds only types, so the
// browser never loads it.

/**
 * @typedef {object} Manifest
 * @property {string} stereo "mono", unless each frame holds the left eye's picture above the right eye's.
 * @property {number} fps
 * @property {number} duration_s
 * @property {Grid} grid How the equirectangular picture is cut into tiles.
 * @property {FrameLayout} base The base stream, which holds the whole sphere at a low resolution.
 * @property {FrameLayout} tile Any one tile's stream.
 * @property {{bitrate: number}[]} qualities The tiles' quality ladder, lowest first, in bit/s.
 * @property {AudioFormat} [audio] Missing if the video is silent.
 */

/** @typedef {{rows: number, cols: number}} Grid Tiles are numbered row by row, from the top left. */

/**
 * @typedef {object} FrameLayout How a stream's frames hold the picture, in pixels.
 * @property {number} width The picture's width, without the guard band.
 * @property {number} height One eye's height, without the guard band.
 * @property {number} guard The band of neighbouring pixels on each side, which keeps filtering from showing seams.
 * The tiles of a compact rendition have none.
 * @property {number} coded_width The whole frame's width.
 * @property {number} coded_height The whole frame's height.
 */

/**
 * @typedef {object} AudioFormat
 * @property {string} codec A WebCodecs codec string.
 * @property {number} sample_rate
 * @property {number} channels
 * @property {string} config The decoder's description, in base64.
 */

export {};
