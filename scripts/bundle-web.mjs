// Makes one file of the browser's worker, which no user's bundler then has to understand, and one of
// `voxmetric/web`, for pages that have no bundler.
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';

const common = { bundle: true, format: 'esm', minify: true, legalComments: 'eof', metafile: true };

// The WebM decoder imports it, in a branch that only Node takes.
const withoutNode = {
  name: 'without-node',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:module$/ }, ({ path }) => ({ path, namespace: 'empty' }));
    bundler.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

const [{ metafile }] = await Promise.all([
  build({
    ...common,
    entryPoints: ['dist/web/worker.js'],
    outfile: 'dist/web/worker.bundle.js',
    plugins: [withoutNode],
    // Vite would go looking for the files that ONNX Runtime names beside `import.meta.url`.
    define: { 'import.meta.url': 'location.href' },
    banner: { js: '// The licences of the libraries in this file are in LICENSES.txt.' },
  }),
  build({ ...common, entryPoints: ['dist/web.js'], outfile: 'dist/web.bundle.js' }),
]);

const libraries = Object.keys(metafile.inputs).flatMap(
  (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
);
const notices = ['.', ...new Set(libraries)].map((folder) => {
  const read = (name) => fs.readFileSync(path.join(folder, name), 'utf8');
  const { name, version, license, repository } = JSON.parse(read('package.json'));
  const texts = fs.readdirSync(folder).filter((file) => /^(licen[cs]e|copying)/i.test(file));
  const source = repository?.url ?? repository ?? '';
  return [`${name} ${version} (${license}) ${source}`, ...texts.map(read)].join('\n\n');
});
notices.push(`Silero VAD\n\n${fs.readFileSync('assets/silero-vad.LICENSE', 'utf8')}`);
fs.writeFileSync('dist/web/worker.licenses.txt', notices.join(`\n${'-'.repeat(80)}\n`));
