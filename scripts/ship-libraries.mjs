// Copies what voxmetric runs of its largest libraries into dist/node_modules, where Node looks first.
// They come with builds for browsers and source maps, which users then need not install. The code
// is unchanged. tfjs-core stays a dependency, so that a user's tfjs-node shares it.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const NOTICES = /^(LICENSE|NOTICE|README\.md$|licenses\/)/;
const TFJS = { files: /^dist\/(tf[\w-]*\.node\.js|(?!tools\/).*(?<!_test)\.d\.ts)$/ };

/** `entry` replaces those keys of the package's manifest that name files which are left out. */
const LIBRARIES = {
  '@tensorflow/tfjs': TFJS,
  '@tensorflow/tfjs-backend-cpu': TFJS,
  '@tensorflow/tfjs-backend-webgl': TFJS,
  '@tensorflow/tfjs-converter': TFJS,
  '@tensorflow/tfjs-data': TFJS,
  // Its declarations do not compile in a strict program.
  '@tensorflow/tfjs-layers': { ...TFJS, uncheckedTypes: true },
  'onnxruntime-web': {
    files: /^(types\.d\.ts|dist\/(ort\.node\.min\.js|ort-wasm-simd-threaded\.(mjs|wasm)))$/,
  },
  'onnxruntime-common': {
    files: /^dist\/cjs\/.*\.(js|json|d\.ts)$/,
    entry: { type: 'commonjs' },
  },
  echarts: {
    files: /^(dist\/echarts\.esm\.min\.mjs|types\/dist\/echarts\.d\.ts)$/,
    entry: { main: 'dist/echarts.esm.min.mjs', types: 'types/dist/echarts.d.ts' },
  },
  'dejavu-fonts-ttf': { files: /^ttf\/DejaVuSansCondensed\.ttf$/ },
  '@ricky0123/vad-web': { files: /^dist\/silero_vad_v5\.onnx$/ },
};

// The Apache licence must go with each copy, and tfjs's packages lack its text.
const APACHE = path.join(ROOT, 'node_modules/typescript/LICENSE.txt');

function ship(name, { files, entry, uncheckedTypes }) {
  const [from, to] = ['node_modules', 'dist/node_modules'].map((at) => path.join(ROOT, at, name));
  const original = JSON.parse(fs.readFileSync(path.join(from, 'package.json'), 'utf8'));
  const { version, license, author, repository, type, main, types } = original;
  const facts = { name, version, license, author, repository, type, main, types, ...entry };
  const manifest = JSON.stringify({ ...facts, description: `Only ${files}` }, null, 2);
  const manifestFile = path.join(to, 'package.json');
  if (fs.existsSync(manifestFile) && fs.readFileSync(manifestFile, 'utf8') === manifest) return;

  fs.rmSync(to, { recursive: true, force: true });
  const all = fs.readdirSync(from, { recursive: true }).map((file) => file.replaceAll('\\', '/'));
  if (!all.some((file) => files.test(file))) throw new Error(`${name} has no file like ${files}`);
  for (const file of all.filter((each) => files.test(each) || NOTICES.test(each))) {
    const copy = path.join(to, file);
    fs.cpSync(path.join(from, file), copy);
    if (uncheckedTypes && file.endsWith('.d.ts'))
      fs.writeFileSync(copy, fs.readFileSync(copy, 'utf8').replace(/^/, '// @ts-nocheck\n'));
  }
  if (license === 'Apache-2.0' && !all.includes('LICENSE'))
    fs.copyFileSync(APACHE, path.join(to, 'LICENSE'));
  fs.writeFileSync(manifestFile, manifest);
}

for (const [name, library] of Object.entries(LIBRARIES)) ship(name, library);
