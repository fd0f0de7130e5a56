// The files of the page at the server's root.
import { fileURLToPath } from 'node:url';
import { builtScript } from '../host/built.js';

const asset = (name: string): string =>
  fileURLToPath(new URL(`../../assets/server/${name}`, import.meta.url));

const SCRIPTS = ['main', 'api', 'dom', 'comparing', 'people', 'recorder', 'source', 'worklet'];

export const PAGE_FILES = [
  { path: '/', type: 'text/html', file: asset('index.html') },
  { path: '/style.css', type: 'text/css', file: asset('style.css') },
  ...SCRIPTS.map((name) => ({
    path: `/${name}.js`,
    type: 'text/javascript',
    file: builtScript(`server/browser/${name}`),
  })),
];

/** The page loads nothing from elsewhere, and no other site may frame it. */
export const CONTENT_POLICY =
  "default-src 'self'; img-src data:; media-src blob:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'";
