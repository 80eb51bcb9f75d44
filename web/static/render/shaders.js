// The GLSL shaders that draw a patch of the sphere from a decoded frame.
//
// Near the poles the mesh's cells taper, and plain interpolation of the texture coordinate would make the picture
// swirl. So the vertex shader multiplies u by the radius of the vertex's circle of latitude, and the fragment shader
// divides by the interpolated radius. That keeps meridians straight with one division a pixel, and no trigonometry,
// which would be too slow without a GPU.
//
// A frame may hold more than the picture that is being drawn: padding, and the other eye's picture. A tile may have no
// guard band either, so the fragment shaders clamp their coordinates to keep the filter from reaching any of that.

/** The locations of the vertex shader's two attributes. */
export const POSITION_LOCATION = 0;
export const PICTURE_COORD_LOCATION = 1;

export const UNIFORM_NAMES = /** @type {const} */ ([
  'transform',
  'textureRegion',
  'lumaBounds',
  'chromaBounds',
  'chromaSiting',
]);

export const VERTEX_SHADER = `
// A point on the unit sphere.
layout(location = ${POSITION_LOCATION}) in vec3 position;
// xy is the place in the whole picture, from 0 to 1. z is the radius of the circle of latitude, and w the opacity.
layout(location = ${PICTURE_COORD_LOCATION}) in vec4 pictureCoord;

// From directions to clip space.
uniform mat4 transform;
// From the whole picture to the frame's texture: xy is the scale, and zw the offset.
uniform vec4 textureRegion;

// (u * radius, v, radius, opacity)
out vec4 weightedCoord;

void main() {
  vec2 uv = pictureCoord.xy * textureRegion.xy + textureRegion.zw;
  float ringRadius = pictureCoord.z;
  weightedCoord = vec4(uv.x * ringRadius, uv.y, ringRadius, pictureCoord.w);

  // With w = 0 the point is a direction, so moving the head does not move the sphere. Its depth is fixed at 0.5,
  // where neither the near nor the far plane clips it.
  vec4 clip = transform * vec4(position, 0.0);
  gl_Position = clip.xyww * vec4(1.0, 1.0, 0.5, 1.0);
}`;

/** The inputs of both fragment shaders. */
const FRAGMENT_INPUTS = `
in vec4 weightedCoord;
// The coordinates at which the filter reads only this picture's luma, or its chroma. xy is the least, zw the greatest.
uniform vec4 lumaBounds;
uniform vec4 chromaBounds;`;

const RGB_FRAGMENT_SHADER = `${FRAGMENT_INPUTS}
uniform sampler2D frame;
out vec4 colour;

// The weights of BT.709.
const vec3 LUMA_WEIGHTS = vec3(0.2126, 0.7152, 0.0722);

void main() {
  vec2 uv = vec2(weightedCoord.x / weightedCoord.z, weightedCoord.y);
  vec2 lumaCoord = clamp(uv, lumaBounds.xy, lumaBounds.zw);
  vec3 rgb = textureLod(frame, lumaCoord, 0.0).rgb;

  // In converting the frame, the browser may have mixed the other eye's chroma into the picture's first or last row.
  // Such a row keeps its brightness, and takes its colour from the next row.
  float chromaV = clamp(uv.y, chromaBounds.y, chromaBounds.w);
  if (chromaV != uv.y) {
    vec3 inner = textureLod(frame, vec2(lumaCoord.x, chromaV), 0.0).rgb;
    rgb = inner + dot(rgb - inner, LUMA_WEIGHTS);
  }
  colour = vec4(rgb, weightedCoord.w);
}`;

// The packager writes limited-range BT.709, with chroma sited on the left.
const YUV_FRAGMENT_SHADER = `${FRAGMENT_INPUTS}
// One channel. The Y plane fills the top two thirds. Below it, the U plane is on the left and V on the right.
uniform sampler2D frame;
// The horizontal shift that puts a chroma sample on the left one of its two luma samples.
uniform float chromaSiting;
out vec4 colour;

const float LUMA_HEIGHT = 2.0 / 3.0;
const vec2 CHROMA_SIZE = vec2(0.5, 1.0 / 3.0);

// Limited range has black at 16 and white at 235, and no colour at 128.
const float LUMA_BLACK = 16.0 / 255.0;
const float LUMA_GAIN = 1.164384; // 255 / (235 - 16)
const float CHROMA_ZERO = 128.0 / 255.0;

void main() {
  vec2 uv = vec2(weightedCoord.x / weightedCoord.z, weightedCoord.y);
  vec2 lumaCoord = clamp(uv, lumaBounds.xy, lumaBounds.zw);
  vec2 chromaCoord = clamp(uv + vec2(chromaSiting, 0.0), chromaBounds.xy, chromaBounds.zw);

  vec2 yCoord = lumaCoord * vec2(1.0, LUMA_HEIGHT);
  vec2 uCoord = chromaCoord * CHROMA_SIZE + vec2(0.0, LUMA_HEIGHT);
  vec2 vCoord = uCoord + vec2(CHROMA_SIZE.x, 0.0);

  float y = (textureLod(frame, yCoord, 0.0).r - LUMA_BLACK) * LUMA_GAIN;
  float u = textureLod(frame, uCoord, 0.0).r - CHROMA_ZERO;
  float v = textureLod(frame, vCoord, 0.0).r - CHROMA_ZERO;

  // The BT.709 matrix, scaled for limited-range chroma.
  float red = y + 1.792741 * v;
  float green = y - 0.213249 * u - 0.532909 * v;
  float blue = y + 2.112402 * u;
  colour = vec4(red, green, blue, weightedCoord.w);
}`;

/** The fragment shader for each format of texture. */
export const FRAGMENT_SHADERS = { rgb: RGB_FRAGMENT_SHADER, yuv: YUV_FRAGMENT_SHADER };
