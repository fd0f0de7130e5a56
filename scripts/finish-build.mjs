// The last step of the build: tidies dist/ after the compiler.
import fs from 'node:fs';
import path from 'node:path';

const listAll = (folder) => fs.readdirSync(folder, { recursive: true });
const stem = (name) => path.join(path.dirname(name), path.basename(name).split('.')[0]);

// The compiler leaves behind the output of sources that were moved or deleted.
const sources = new Set(listAll('src').map(stem));
for (const name of listAll('dist'))
  if (!name.startsWith('.') && !sources.has(stem(name)))
    fs.rmSync(path.join('dist', name), { recursive: true, force: true });

// The declarations of @tensorflow/tfjs include those of its layers API, which do not compile in a
// strict program without `skipLibCheck`. Ours therefore use the tensors and operations of tfjs-core.
const TFJS = /(?<=['"])@tensorflow\/tfjs(?=['"])/g;
// Those of tfjs-core use these without saying so.
const TFJS_GLOBALS = '/// <reference lib="dom" />\n/// <reference types="long" />\n';
const TENSOR_METHODS = '@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.js';
for (const name of listAll('dist').filter((each) => each.endsWith('.d.ts'))) {
  const file = path.join('dist', name);
  const before = fs.readFileSync(file, 'utf8');
  const after = before.replace(TFJS, '@tensorflow/tfjs-core');
  if (after !== before)
    fs.writeFileSync(file, `${TFJS_GLOBALS}${after}import '${TENSOR_METHODS}';\n`);
}

fs.chmodSync('dist/cli/main.js', 0o755);
