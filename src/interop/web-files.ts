// The files that a page needs beside its model, for `export --format web`.
import { createRequire } from 'node:module';
import path from 'node:path';
import { builtFile } from '../host/built.js';
import { readBytes, writeAtomically } from '../host/files.js';
import { RUNTIME_FILES } from '../web/runtime-files.js';

export function writeWebFiles(folder: string): void {
  const { resolve } = createRequire(import.meta.url);
  const files = [
    ...Object.values(RUNTIME_FILES).map((name) => [name, resolve(name)]),
    ['voxmetric.js', builtFile('web.bundle.js')],
    ['voxmetric/LICENSES.txt', builtFile('web/worker.licenses.txt')],
  ];
  for (const [name, source] of files) writeAtomically(path.join(folder, name), readBytes(source));
}
