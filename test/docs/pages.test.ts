import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { REPO } from '../support/files.js';
import { PAGES, textOf, unprintedLines } from './pages.js';

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  for (const [, target, anchor] of textOf(page).matchAll(
    /\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g,
  )) {
    const file = target ? path.join(path.dirname(page), target) : page;
    expect(fs.existsSync(path.join(REPO, file)), file).toBe(true);
    if (!anchor) continue;
    const headings = [...textOf(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
    expect(headings, file).toContain(anchor);
  }
});

test('the index links to every page of the manual', () => {
  const index = textOf('docs/README.md');
  const pages = PAGES.filter((page) => /^docs\/(?!README)/.test(page));
  expect(pages.filter((page) => !index.includes(`(${page.slice('docs/'.length)})`))).toEqual([]);
});

test('shown output may differ in its numbers and paths, but not in its words', () => {
  const shown = 'Trained 200 steps.\nModel: checkpoints/first\n';
  expect(unprintedLines(shown, 'Trained 1 steps.\nModel: /a/b\n')).toEqual([]);
  expect(unprintedLines(shown, 'Ran 200 steps.\nModel: /a/b\n')).toEqual(['Trained 200 steps.']);
});
