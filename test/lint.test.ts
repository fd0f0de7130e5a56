import path from 'node:path';
import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { REPO } from './support/files.js';

const eslint = new ESLint({ cwd: REPO });

test.each([
  ['inference/model.ts', "import 'node:fs';", /only in Node/],
  ['audio/limits.ts', "await import('fs');", /only in Node/],
  ['scoring/metrics.ts', 'Buffer.alloc(1);', /'Buffer'/],
  ['core/log.ts', 'process.exit();', /'process'/],
  ['inference/model.ts', "export type * from '../host/files.js';", /must not import from host/],
  ['training/step/step.ts', "import '../run/none.js';", /step must not import from run/],
  ['core/vectors.ts', "import './vectors.js';", /circular import/],
  ['scoring/metrics.ts', "export type * from './bootstrap.js';", /circular import/],
])('in %s, the linter refuses %s', async (file, code, message) => {
  const [{ messages }] = await eslint.lintText(code, { filePath: path.join(REPO, 'src', file) });
  expect(messages.map((each) => each.message).join('\n')).toMatch(message);
});
