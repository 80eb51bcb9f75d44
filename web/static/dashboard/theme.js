// The colours and the font for drawing on canvases, where CSS does not reach. They match the custom properties of the
// same names in site.css and dashboard.css.

export const COLOURS = {
  text: '#f4f6fb',
  dim: '#a9b2c7',
  line: '#2c3447',
  well: '#11151f', // the background of an empty cell or a field, darker than its card
  accent: '#ffb454',
};

export const FONT_FAMILY = 'system-ui, sans-serif';
