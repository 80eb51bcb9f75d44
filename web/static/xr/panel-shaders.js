// The GLSL shaders of the headset's controls. They draw one rectangle in the room, as one of three shapes.

/** The control panel, from its texture. */
export const SHAPE_PANEL = 0;
/** A controller's beam: white, and fading from the rectangle's bottom to its top. */
export const SHAPE_BEAM = 1;
/** The cursor where a beam meets the panel: a white disc with a soft edge. */
export const SHAPE_CURSOR = 2;

export const UNIFORM_NAMES = /** @type {const} */ (['transform', 'centre', 'right', 'up', 'shape']);

export const VERTEX_SHADER = `
// From the room to clip space.
uniform mat4 transform;
// The rectangle's centre, and the vectors from there to its right edge and its top edge.
uniform vec3 centre;
uniform vec3 right;
uniform vec3 up;

// From 0 to 1, across and down the rectangle.
out vec2 uv;

void main() {
  // There is no vertex buffer. The two bits of the vertex's number choose a corner of a triangle strip.
  uv = vec2(gl_VertexID & 1, gl_VertexID >> 1);
  vec3 corner = centre + (2.0 * uv.x - 1.0) * right + (1.0 - 2.0 * uv.y) * up;
  gl_Position = transform * vec4(corner, 1.0);
}`;

export const FRAGMENT_SHADER = `
in vec2 uv;
uniform sampler2D panel;
uniform int shape;
out vec4 colour;

const float BEAM_OPACITY = 0.8;
// The cursor is opaque within the first radius, and fades out by the second.
const float CURSOR_SOLID_RADIUS = 0.35;
const float CURSOR_RADIUS = 0.5;

void main() {
  vec4 panelColour = texture(panel, uv);
  if (shape == ${SHAPE_PANEL}) {
    colour = panelColour;
  } else if (shape == ${SHAPE_BEAM}) {
    colour = vec4(1.0, 1.0, 1.0, BEAM_OPACITY * uv.y);
  } else {
    float fade = smoothstep(CURSOR_SOLID_RADIUS, CURSOR_RADIUS, distance(uv, vec2(0.5)));
    colour = vec4(1.0, 1.0, 1.0, 1.0 - fade);
  }
}`;
