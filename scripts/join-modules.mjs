// Writes dist/joined: the command line again, with all that `infer` loads in one file.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { rolldown } from 'rolldown';

const DIST = fileURLToPath(new URL('../dist', import.meta.url));
const FIRST = /(cli.(program|infer)|node.load-model)\.js$/;

/** A module finds its files from where it was compiled to. */
const ownAddress = {
  name: 'own-address',
  transform(code, id) {
    const own = `../${path.relative(DIST, id).replaceAll('\\', '/')}`;
    return code.replaceAll('import.meta.url', `new URL('${own}', import.meta.url).href`);
  },
};

const bundle = await rolldown({
  input: path.join(DIST, 'cli/process.js'),
  platform: 'node',
  external: (id) => !id.startsWith('.') && !path.isAbsolute(id),
  plugins: [ownAddress],
  treeshake: false,
  checks: { ineffectiveDynamicImport: false },
  preserveEntrySignatures: false,
});
const { output } = await bundle.generate({
  chunkFileNames: '[name]-[hash].js',
  codeSplitting: { groups: [{ name: 'first', test: FIRST }] },
});
const folder = path.join(DIST, 'joined');
fs.mkdirSync(folder, { recursive: true });
for (const { fileName, code } of output) fs.writeFileSync(path.join(folder, fileName), code);
for (const name of fs.readdirSync(folder))
  if (!output.some(({ fileName }) => fileName === name)) fs.rmSync(path.join(folder, name));
