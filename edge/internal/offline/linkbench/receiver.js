// Takes chunks as a player's page does, and tells the benchmark when each arrived.

const REPORT_MS = 100;

/**
 * @param {string} path
 * @param {unknown} value
 */
const post = (path, value) => fetch(path, { method: 'POST', body: JSON.stringify(value) });

const peer = new RTCPeerConnection();
const control = peer.createDataChannel('control', { negotiated: true, id: 0 });
const media = peer.createDataChannel('media', { negotiated: true, id: 1, ordered: false });
media.binaryType = 'arraybuffer';
control.onopen = () => control.send(new Uint8Array([1, 1, 0, 0, 0])); // Hello

/** @type {[number, number][]} milliseconds since the first chunk, and bytes */
const arrivals = [];
let first = 0;
media.onmessage = (event) => {
  first ||= performance.now();
  arrivals.push([performance.now() - first, event.data.byteLength]);
};

const offer = await peer.createOffer();
await peer.setLocalDescription(offer);
await peer.setRemoteDescription(await (await post('offer', offer)).json());
for (;;) {
  await Promise.all([post('arrivals', arrivals.splice(0)), new Promise((resolve) => setTimeout(resolve, REPORT_MS))]);
}
