import { fileURLToPath } from 'node:url';

/** The path of a compiled script, for a worker or a child process, also when tests run the source. */
export const builtScript = (name: string): string =>
  fileURLToPath(new URL(`../../dist/${name}.js`, import.meta.url));
