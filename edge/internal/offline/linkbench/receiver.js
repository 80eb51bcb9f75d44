// The page of the transport benchmark's Chromium receiver. It takes chunks over WebRTC as a player's page does, and
// reports to the benchmark (browser.go) when each arrived. It runs until the browser is stopped.

/** How often arrivals are reported. It is reportInterval in browser.go. */
const REPORT_INTERVAL_MS = 100;

/** The wire protocol's Hello: the message type 1, the version 1 in two bytes, and an empty video ID. */
const HELLO = new Uint8Array([1, 1, 0, 0, 0]);

/**
 * The chunks that are not yet reported. Each is the milliseconds since the first chunk, and the bytes of the message.
 * @type {[number, number][]}
 */
const arrivals = [];

/** When the first chunk arrived, by performance.now(). It is 0 until then. */
let firstChunkAt = 0;

/**
 * Posts a value to the benchmark, as JSON.
 * @param {string} path relative to this page
 * @param {unknown} value
 * @returns {Promise<Response>}
 */
function post(path, value) {
  return fetch(path, { method: 'POST', body: JSON.stringify(value) });
}

/**
 * @param {number} milliseconds
 * @returns {Promise<void>} resolves after that time
 */
function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Notes the arrival of one chunk.
 * @param {MessageEvent<ArrayBuffer>} event
 */
function recordArrival(event) {
  if (firstChunkAt === 0) {
    firstChunkAt = performance.now();
  }
  arrivals.push([performance.now() - firstChunkAt, event.data.byteLength]);
}

/**
 * Sends an offer to the sender, by way of the benchmark, and applies the answer.
 * @param {RTCPeerConnection} peer
 */
async function negotiate(peer) {
  const offer = await peer.createOffer();
  await peer.setLocalDescription(offer);

  const response = await post('offer', offer);
  const answer = await response.json();
  await peer.setRemoteDescription(answer);
}

/** Reports the new arrivals at each interval. A report waits for the one before it, which keeps them in order. */
async function reportForever() {
  for (;;) {
    const newArrivals = arrivals.splice(0);
    const reported = post('arrivals', newArrivals);
    await Promise.all([reported, sleep(REPORT_INTERVAL_MS)]);
  }
}

const connection = new RTCPeerConnection();

// The protocol's two data channels. The sender starts when it gets the Hello.
const control = connection.createDataChannel('control', { negotiated: true, id: 0 });
const media = connection.createDataChannel('media', { negotiated: true, id: 1, ordered: false });
control.onopen = () => control.send(HELLO);
media.binaryType = 'arraybuffer';
media.onmessage = recordArrival;

await negotiate(connection);
await reportForever();
