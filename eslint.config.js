import js from '@eslint/js';
import typescript from 'typescript-eslint';
import { importRule } from './scripts/lint-imports.mjs';

// Folders of src/. A folder imports only from those that come after it.
const NODE = [
  'cli',
  'server',
  'for-bundlers.ts',
  'index.ts',
  'extend.ts',
  'experiments',
  'checkup',
  'studies',
  'training',
  'tracking',
  'interop',
  'evaluation',
  'corpus',
  'node',
  'models',
  'nn',
  'tracer',
  'store',
  'report',
  'formats',
  'host',
];
/** These also run in a browser, so they use nothing of Node. */
const PORTABLE = ['web.ts', 'web', 'inference', 'scoring', 'runtime', 'graph', 'audio', 'core'];
const TRAINING = [
  'run',
  'postprocess',
  'spoof',
  'step',
  'data',
  'recipe',
  'optim',
  'losses',
  'mining',
  'distributed',
];

const order = { '': [...NODE, ...PORTABLE], training: TRAINING };

export default typescript.config(
  { ignores: ['dist', '.venv', 'bench/build'] },
  js.configs.recommended,
  typescript.configs.strict,
  { rules: { 'no-undef': 'off' } },
  {
    files: ['src/**', 'bench/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { imports: importRule(order, PORTABLE) } } },
    rules: { 'local/imports': 'error' },
  },
  {
    files: PORTABLE.map((folder) => `src/${folder}/**`),
    rules: {
      'no-restricted-globals': ['error', 'Buffer', 'process', 'require', 'global', 'setImmediate'],
    },
  },
);
