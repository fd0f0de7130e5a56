import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { generatedPages } from '../../scripts/reference/pages.mjs';
import { REPO } from '../support/files.js';

test('the generated pages match the source; `npm run docs` renews them', async () => {
  for (const [file, text] of await generatedPages())
    expect(fs.readFileSync(path.join(REPO, file), 'utf8'), file).toBe(text);
});
