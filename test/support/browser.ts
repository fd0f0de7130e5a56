import fs from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { CHROMIUM } from './files.js';
import { localServer } from './http.js';

const TYPES = { '.js': 'text/javascript', '.html': 'text/html' };

/** Chromium, with a folder served to it, for as long as the test lasts. */
export async function browse({ skip }, folder, args = []) {
  if (!CHROMIUM) skip('chromium is not on the PATH');
  const { url, seen } = await localServer((request, response) => {
    const file = path.join(folder, request.url);
    if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile())
      return response.writeHead(404).end();
    response.setHeader('content-type', TYPES[path.extname(file)] ?? 'application/octet-stream');
    return fs.createReadStream(file).pipe(response);
  });
  const browser = await chromium.launch({ executablePath: CHROMIUM, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  return { page, url, seen };
}
