import { once } from 'node:events';
import fs from 'node:fs';
import { onTestFinished } from 'vitest';
import { started, tempFolder } from './files.js';

/** `voxmetric serve` with the starter on a free port, for as long as the test lasts. */
export async function served(flags = [], env = {}) {
  const cwd = tempFolder();
  const { child, ended } = started(
    ['serve', '--port', 0, '--model', 'starter', ...flags],
    cwd,
    env,
  );
  onTestFinished(() => void child.kill('SIGKILL'));
  const first = await Promise.race([
    once(child.stdout, 'data'),
    ended.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
  const [url] = /http\S+/.exec(String(first));
  return { url, child, ended, cwd };
}

/** A part that is `{ file }` is uploaded, and a list is given several times. */
export function formOf(parts) {
  const form = new FormData();
  for (const [name, value] of Object.entries(parts))
    for (const each of [value].flat())
      if (each.file)
        form.append(name, new Blob([fs.readFileSync(each.file)]), each.name ?? 'upload.wav');
      else form.append(name, each);
  return form;
}
