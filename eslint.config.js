import js from '@eslint/js';
import typescript from 'typescript-eslint';

// Folders of src/, top first. A folder may import only from rows below its own.
const layers = [
  ['cli'],
  ['experiments'],
  ['benchmarks', 'voices', 'attributes'],
  ['explain'],
  ['training'],
  ['tracking'],
  ['scoring'],
  ['models'],
  ['corpus'],
  ['engine', 'audio', 'report'],
  ['formats'],
  ['core'],
];

const importsPointDown = layers.flatMap((row, depth) =>
  row.map((folder) => {
    const barred = layers
      .slice(0, depth + 1)
      .flat()
      .filter((other) => other !== folder);
    const group = [...barred.map((other) => `../**/${other}/*`), '../**/index.js'];
    return {
      files: [`src/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [{ group }] }] },
    };
  }),
);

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
