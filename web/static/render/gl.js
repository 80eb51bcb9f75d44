// WebGL helpers that the video's renderer and the headset's panel share.

/** Every shader starts with these lines. */
const SHADER_PREAMBLE = '#version 300 es\nprecision highp float;\n';

/** Matches the names of the WebGL implementations that run on the CPU. */
const SOFTWARE_RENDERERS = /swiftshader|llvmpipe|softpipe|software|basic render/i;

/**
 * @template {string} Name
 * @typedef {{program: WebGLProgram, uniforms: Record<Name, WebGLUniformLocation | null>}} ShaderProgram
 */

/**
 * Compiles and links a program, and looks up its uniforms. It throws if the browser rejects the shaders.
 * @template {string} Name
 * @param {WebGL2RenderingContext} gl
 * @param {string} vertexSource
 * @param {string} fragmentSource
 * @param {readonly Name[]} uniformNames
 * @returns {ShaderProgram<Name>}
 */
export function createProgram(gl, vertexSource, fragmentSource, uniformNames) {
  const program = gl.createProgram();
  attachShader(gl, program, gl.VERTEX_SHADER, vertexSource);
  attachShader(gl, program, gl.FRAGMENT_SHADER, fragmentSource);
  gl.linkProgram(program);

  // Nothing links while the context is lost, which is no fault of the shaders.
  const linked = gl.getProgramParameter(program, gl.LINK_STATUS);
  if (!linked && !gl.isContextLost()) {
    throw new Error(`This browser's WebGL rejects the player's shaders: ${gl.getProgramInfoLog(program)}`);
  }

  const uniforms = /** @type {ShaderProgram<Name>['uniforms']} */ ({});
  for (const name of uniformNames) {
    uniforms[name] = gl.getUniformLocation(program, name);
  }
  return { program, uniforms };
}

/**
 * Compiles a shader, and attaches it to a program. An error shows when the program is linked.
 * @param {WebGL2RenderingContext} gl
 * @param {WebGLProgram} program
 * @param {GLenum} type
 * @param {string} source
 */
function attachShader(gl, program, type, source) {
  const shader = gl.createShader(type);
  if (!shader) return; // the context is lost
  gl.shaderSource(shader, SHADER_PREAMBLE + source);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
}

/**
 * Creates and binds a texture that is filtered linearly, and clamped at its edges.
 * @param {WebGL2RenderingContext} gl
 */
export function createTexture(gl) {
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
  return texture;
}

/**
 * Reports whether WebGL runs on the CPU.
 * @param {WebGL2RenderingContext} gl
 */
export function isSoftwareRenderer(gl) {
  const debugInfo = gl.getExtension('WEBGL_debug_renderer_info');
  const rendererName = gl.getParameter(debugInfo?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
  return SOFTWARE_RENDERERS.test(rendererName);
}
