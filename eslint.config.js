import js from '@eslint/js';
import typescript from 'typescript-eslint';

// Folders of src/, top first. A folder may import only from rows below its own.
const layers = [
  ['cli'],
  ['experiments'],
  ['benchmarks', 'voices', 'attributes', 'checkup'],
  ['explain'],
  ['training'],
  ['tracking', 'interop'],
  ['evaluation'],
  ['inference'],
  ['runs'],
  ['scoring'],
  ['models'],
  ['corpus'],
  ['engine', 'audio', 'report'],
  ['formats'],
  ['io'],
  ['core'],
];

// The same for the folders of src/training/.
const rooms = ['run', 'step', 'sampling', 'recipe', 'losses', 'mining'];

const barring = (folder, barred) => ({
  files: [`src/${folder}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex: `^(\\.\\./)+((${barred.join('|')})/|(index|extend)\\.js)` }] },
    ],
  },
});

const above = (folder) =>
  layers
    .slice(0, layers.findIndex((row) => row.includes(folder)) + 1)
    .flat()
    .filter((other) => other !== folder);

const importsPointDown = [
  ...layers.flat().map((folder) => barring(folder, above(folder))),
  ...rooms.map((room, depth) =>
    barring(`training/${room}`, [...above('training'), ...rooms.slice(0, depth)]),
  ),
];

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
  importsPointDown,
);
