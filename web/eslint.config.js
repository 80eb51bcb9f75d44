// "make lint" runs ESLint with this file from the top of the checkout, so the paths below start there.

import js from '@eslint/js';
import globals from 'globals';

/**
 * Returns a selector for the nodes of a type that are part of a larger expression or declaration. It spares those that
 * are a statement of their own, and those that start or step a for loop.
 * @param {string} type
 */
function nested(type) {
  const standalone = [`ExpressionStatement > ${type}`, `ForStatement > ${type}.init`, `ForStatement > ${type}.update`];
  return `${type}:not(${standalone.join(', ')})`;
}

const correctnessRules = {
  'eqeqeq': 'error',
  'no-eval': 'error',
  'no-var': 'error',
  'prefer-const': 'error',
};

/** The JavaScript column of the table under "Writing code" in CONTRIBUTING.md. */
const readabilityRules = {
  'max-len': ['error', { code: 120, tabWidth: 4 }],
  'complexity': ['error', 15],
  'max-lines-per-function': ['error', 80],
  'max-statements-per-line': ['error', { max: 1 }],
  'no-cond-assign': ['error', 'always'],
  'no-multi-assign': 'error',
  'no-nested-ternary': 'error',
  'no-return-assign': ['error', 'always'],
  'no-sequences': ['error', { allowInParentheses: false }],
  'one-var': ['error', 'never'],
  'no-restricted-syntax': [
    'error',
    { selector: nested('AssignmentExpression'), message: 'Give this assignment a statement of its own.' },
    { selector: nested('UpdateExpression'), message: 'Give this ++ or -- a statement of its own.' },
  ],
};

export default [
  { ignores: ['web/dist/', 'web/static/vendor/', 'bin/'] },
  js.configs.recommended,
  {
    // Go comes from wasm_exec.js and uPlot from the vendor folder. The pages load both as classic scripts.
    languageOptions: { globals: { ...globals.browser, Go: 'readonly', uPlot: 'readonly' } },
    rules: { ...correctnessRules, ...readabilityRules },
  },
  {
    // The scripts that the browser tests inject.
    files: ['**/testdata/**'],
    rules: { 'max-lines-per-function': 'off' },
  },
];
