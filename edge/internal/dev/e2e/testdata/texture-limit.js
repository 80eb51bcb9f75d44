// A device whose textures end at 4096 pixels: larger ones stay black.
window.largestTexture = 0;
{
  const gl = WebGL2RenderingContext.prototype;
  const { getParameter, texImage2D } = gl;
  gl.getParameter = function (name) {
    return name === this.MAX_TEXTURE_SIZE ? 4096 : getParameter.call(this, name);
  };
  gl.texImage2D = function (...args) {
    const size = args.length > 6 ? Math.max(args[3], args[4]) : Math.max(args[5].codedWidth, args[5].codedHeight);
    window.largestTexture = Math.max(window.largestTexture, size);
    if (size <= 4096) texImage2D.apply(this, args);
  };
}
