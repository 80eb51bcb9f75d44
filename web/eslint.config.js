import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['web/dist/', 'bin/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, Go: 'readonly' } },
    rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error', 'no-eval': 'error' },
  },
];
