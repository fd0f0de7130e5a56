// SVG to PNG. The font is a dependency, so a picture is the same on every machine.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { initWasm, Resvg } from '@resvg/resvg-wasm';
import { keepEventLoopAlive } from '../core/event-loop.js';
import { writeAtomically } from '../host/files.js';
import type { Html } from './page.js';

const ZOOM = 1.5;

const readPackageFile = (name: string): Buffer =>
  fs.readFileSync(createRequire(import.meta.url).resolve(name));

let wasmReady: Promise<void> | undefined;

export async function renderPng({ markup }: Html, zoom = ZOOM): Promise<Uint8Array> {
  await (wasmReady ??= keepEventLoopAlive(
    initWasm(readPackageFile('@resvg/resvg-wasm/index_bg.wasm')),
  ));
  // Control characters, as in an odd file name, are not allowed in XML.
  const renderer = new Resvg(markup.replace(/\p{Cc}/gu, ' '), {
    background: 'white',
    fitTo: { mode: 'zoom', value: zoom },
    font: { fontBuffers: [readPackageFile('dejavu-fonts-ttf/ttf/DejaVuSansCondensed.ttf')] },
  });
  const image = renderer.render();
  try {
    return image.asPng();
  } finally {
    image.free();
    renderer.free();
  }
}

export const writePng = async (file: string, picture: Html): Promise<void> =>
  writeAtomically(file, await renderPng(picture));
