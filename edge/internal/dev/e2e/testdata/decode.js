// Decodes a recorded H.264 stream with WebCodecs, configured as the player configures its decoders.
{
  /** The bytes of the big-endian length before each part of a recording. */
  const LENGTH_BYTES = 4;
  /** The most pictures that wait in the decoder, so that a long stream needs little memory. */
  const MAX_QUEUED = 64;

  /**
   * Splits a recording into its parts.
   * @param {ArrayBuffer} recording
   */
  const splitParts = (recording) => {
    const view = new DataView(recording);
    const parts = [];
    let offset = 0;
    while (offset < recording.byteLength) {
      const part = new Uint8Array(recording, offset + LENGTH_BYTES, view.getUint32(offset));
      parts.push(part);
      offset += LENGTH_BYTES + part.length;
    }
    return parts;
  };

  /** @param {Uint8Array} bytes */
  const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');

  /**
   * Returns the SHA-256 of a frame's planes in hexadecimal, and closes the frame.
   * @param {VideoFrame} frame
   */
  const digestOf = async (frame) => {
    const planes = new Uint8Array(frame.allocationSize());
    await frame.copyTo(planes);
    frame.close();
    const digest = await crypto.subtle.digest('SHA-256', planes);
    return toHex(new Uint8Array(digest));
  };

  /**
   * Returns the digest of each frame of a recording, in the order in which the decoder gave them out.
   * @param {string} url Gives the AVC decoder configuration record, and then each picture, each after its length.
   */
  window.decodeRecording = async (url) => {
    const response = await fetch(url);
    const [description, ...pictures] = splitParts(await response.arrayBuffer());

    /** @type {Promise<string>[]} */
    const digests = [];
    const decoder = new VideoDecoder({ output: (frame) => digests.push(digestOf(frame)), error: reportError });
    decoder.configure({ codec: `avc1.${toHex(description.subarray(1, 4))}`, description, optimizeForLatency: true });

    for (const [timestamp, data] of pictures.entries()) {
      decoder.decode(new EncodedVideoChunk({ type: timestamp === 0 ? 'key' : 'delta', timestamp, data }));
      while (decoder.decodeQueueSize > MAX_QUEUED) {
        await new Promise((resolve) => decoder.addEventListener('dequeue', resolve, { once: true }));
      }
    }
    await decoder.flush();
    return Promise.all(digests);
  };
}
