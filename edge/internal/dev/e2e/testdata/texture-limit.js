// Emulates a device whose textures are at most 4096 pixels on a side. Larger ones are never uploaded, and stay black.
{
  const MAX_TEXTURE_SIZE = 4096;

  /** The longest side of any texture that the page has asked for. */
  window.largestTexture = 0;

  const glPrototype = WebGL2RenderingContext.prototype;
  const { getParameter, texImage2D } = glPrototype;

  glPrototype.getParameter = function (name) {
    return name === this.MAX_TEXTURE_SIZE ? MAX_TEXTURE_SIZE : getParameter.call(this, name);
  };

  /**
   * Returns the longer side of the texture that a call of texImage2D makes. The call has one of two forms:
   * - (target, level, internalFormat, width, height, border, format, type, pixels)
   * - (target, level, internalFormat, format, type, videoFrame)
   * @param {any[]} args
   */
  const longerSide = (args) => {
    const hasExplicitSize = args.length > 6;
    if (hasExplicitSize) return Math.max(args[3], args[4]);
    const frame = args[5];
    return Math.max(frame.codedWidth, frame.codedHeight);
  };

  glPrototype.texImage2D = function (...args) {
    const size = longerSide(args);
    window.largestTexture = Math.max(window.largestTexture, size);
    if (size <= MAX_TEXTURE_SIZE) texImage2D.apply(this, args);
  };
}
