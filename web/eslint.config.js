import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['web/dist/', 'web/static/vendor/', 'bin/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, Go: 'readonly', uPlot: 'readonly' } },
    rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error', 'no-eval': 'error' },
  },
];
