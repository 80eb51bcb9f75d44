// The section "Inside the cache". It lets the user choose a video and a column of its timeline, and keeps three maps of
// them up to date: the timeline, the cached tiles, and where viewers look.

import { element, setText } from '../dom.js';
import { HTTPError, HTTP_FORBIDDEN, fetchVideoMap, fetchVideos } from './api.js';
import { createElement, syncChildren } from './elements.js';
import { formatBitrate, formatBytes, formatCount, formatDuration, formatPercent } from './format.js';
import { sumBy } from './history.js';
import { qualityColour, qualityName } from './map-canvas.js';
import { paintGaze, paintTiles } from './map-sphere.js';
import { columnAt, paintTimeline } from './map-timeline.js';

/** @import { Grid } from '../playback/manifest.js' */
/** @import { Video, VideoMap } from './api.js' */

/** @param {number[]} values */
function sum(values) {
  return sumBy(values, (value) => value);
}

/**
 * Says where the centre of a cell of an equirectangular grid is, such as "27° left and 9° up".
 * @param {number} cell
 * @param {Grid} grid
 */
function describeDirection(cell, { rows, cols }) {
  const row = Math.floor(cell / cols);
  const col = cell % cols;
  const yaw = (col + 0.5) / cols * 360 - 180;
  const pitch = 90 - (row + 0.5) / rows * 180;

  const across = `${Math.abs(yaw).toFixed(0)}° ${yaw < 0 ? 'left' : 'right'}`;
  const upOrDown = `${Math.abs(pitch).toFixed(0)}° ${pitch < 0 ? 'down' : 'up'}`;
  return `${across} and ${upOrDown}`;
}

/**
 * @param {Video} a
 * @param {Video} b
 */
function byTitle(a, b) {
  return a.title.localeCompare(b.title) || a.id.localeCompare(b.id);
}

/**
 * Shows the map of cached tiles, and its legend with the share of each quality that is cached.
 * @param {VideoMap} map
 * @param {string} spanText Says which part of the video the map covers.
 */
function showTileMap(map, spanText) {
  const canvas = element('tiles', HTMLCanvasElement);
  paintTiles(canvas, map);
  canvas.ariaLabel = `Cached ${spanText}: ${formatCount(sum(map.tiles.flat()), 'tile')}`;

  const cachedShares = map.tiles.map((counts) => sum(counts) / counts.length / map.span.segments);
  const qualityCount = cachedShares.length;
  syncChildren(element('qualities'), cachedShares, {
    key: (_, quality) => String(quality),
    create: () => createElement('li', '', 'swatch'),
    update(item, share, quality) {
      const name = qualityName(quality, qualityCount);
      item.style.setProperty('--colour', qualityColour(quality, qualityCount));
      setText(item, `${name} (${formatBitrate(map.bitrates[quality])}): ${formatPercent(share)} cached`);
    },
  });
}

/**
 * Shows the heat map of where viewers look, and a note on its peak.
 * @param {VideoMap} map
 * @param {string} spanText Says which part of the video the map covers.
 */
function showGazeMap(map, spanText) {
  const canvas = element('gaze', HTMLCanvasElement);
  const looks = sum(map.gaze);
  paintGaze(canvas, map);
  canvas.ariaLabel = `A heat map of ${formatCount(looks, 'look')} ${spanText}`;

  const note = element('gaze-note');
  if (looks === 0) {
    setText(note, 'This shows once three viewers have played the same moment.');
    return;
  }
  const peakCell = map.gaze.indexOf(Math.max(...map.gaze));
  setText(note, `${formatCount(looks, 'look')}, the most at ${describeDirection(peakCell, map.gaze_grid)}.`);
}

export class CacheMaps {
  #videoMenu = element('video', HTMLSelectElement);
  #columnSlider = element('moment', HTMLInputElement);
  #timeline = element('timeline', HTMLCanvasElement);
  /** @type {number | null} The chosen column of the timeline, or null for the whole video. */
  #column = null;
  /** @type {VideoMap | undefined} The map on show. */
  #map;
  #requestInFlight = false;
  #getToken;

  /** @param {() => string} getToken Returns the admin token, or "". */
  constructor(getToken) {
    this.#getToken = getToken;
    this.#videoMenu.onchange = () => this.#chooseColumn(null);
    element('whole').onclick = () => this.#chooseColumn(null);
    this.#columnSlider.oninput = () => this.#chooseColumn(this.#columnSlider.valueAsNumber);
    this.#timeline.onclick = (event) => this.#onTimelineClick(event);
    addEventListener('resize', () => this.#render());
  }

  /** Fetches the list of videos, and the chosen one's map. After a failure the last ones stay. */
  async refresh() {
    /** @type {Video[]} */
    let videos = [];
    let needsToken = false;
    try {
      const answer = await fetchVideos(this.#getToken());
      videos = answer.videos;
    } catch (error) {
      needsToken = error instanceof HTTPError && error.status === HTTP_FORBIDDEN;
      if (!needsToken) return;
    }

    this.#updateVideoMenu(videos);
    const hasVideos = videos.length > 0;
    element('videos-locked').hidden = !needsToken;
    element('no-videos').hidden = hasVideos || needsToken;
    element('video-choice').hidden = !hasVideos;

    if (hasVideos) {
      await this.#loadMap();
    } else {
      element('map').hidden = true;
    }
  }

  /**
   * Lists the videos by title, so that the menu keeps still. If the chosen video is not among them, the busiest is
   * chosen.
   * @param {Video[]} videos The busiest is first.
   */
  #updateVideoMenu(videos) {
    const menu = this.#videoMenu;
    const chosen = videos.find((video) => video.id === menu.value) ?? videos.at(0);
    if (chosen?.id !== menu.value) this.#column = null;

    syncChildren(menu, videos.toSorted(byTitle), {
      key: (video) => video.id,
      create: (video) => new Option('', video.id),
      update(option, video) {
        const viewers = formatCount(video.viewers, 'viewer');
        setText(option, `${video.title} · ${viewers} · ${formatBytes(video.cached_bytes)}`);
      },
    });
    if (chosen && chosen.id !== menu.value) menu.value = chosen.id;
  }

  /**
   * Chooses the column that was clicked. A click on the labels, or on the chosen column, chooses the whole video.
   * @param {MouseEvent} event
   */
  #onTimelineClick(event) {
    const column = columnAt(this.#timeline, event.offsetX, this.#map?.columns.length ?? 0);
    const deselects = column < 0 || column === this.#column;
    this.#chooseColumn(deselects ? null : column);
  }

  /** @param {number | null} column */
  #chooseColumn(column) {
    this.#column = column;
    this.#loadMap();
  }

  /** Fetches and shows the chosen map. It asks for one at a time, and asks again if the choice changed meanwhile. */
  async #loadMap() {
    if (this.#requestInFlight) return;
    const videoID = this.#videoMenu.value;
    const column = this.#column;

    this.#requestInFlight = true;
    const map = await fetchVideoMap(this.#getToken(), videoID, column).catch(() => null);
    this.#requestInFlight = false;

    const choiceChanged = videoID !== this.#videoMenu.value || column !== this.#column;
    if (choiceChanged) {
      await this.#loadMap();
      return;
    }
    if (!map) return;

    this.#map = map;
    element('map').hidden = false;
    this.#render();
  }

  #render() {
    const map = this.#map;
    if (!map || element('map').hidden) return;

    const isWholeVideo = this.#column === null;
    const spanText = isWholeVideo
      ? 'over the whole video'
      : `from ${formatDuration(map.span.start_s)} to ${formatDuration(map.span.end_s)}`;

    this.#showTimeline(map);
    showTileMap(map, spanText);
    showGazeMap(map, spanText);

    for (const label of document.querySelectorAll('.span')) setText(label, spanText);
    element('whole').ariaPressed = String(isWholeVideo);
    this.#columnSlider.max = String(map.columns.length - 1);
    this.#columnSlider.ariaValueText = spanText;
    this.#columnSlider.valueAsNumber = this.#column ?? 0;
  }

  /** @param {VideoMap} map */
  #showTimeline(map) {
    paintTimeline(this.#timeline, map, this.#column);

    const tiles = formatCount(sumBy(map.columns, (column) => sum(column.tiles)), 'tile');
    const baseSegments = formatCount(sumBy(map.columns, (column) => column.base), 'base segment');
    this.#timeline.ariaLabel = `Cached over time: ${tiles}, and ${baseSegments}`;
  }
}
