import { fileURLToPath } from 'node:url';

/** The path of a file that the build makes, also when tests run the source. */
export const builtFile = (name: string): string =>
  fileURLToPath(new URL(`../../dist/${name}`, import.meta.url));

/** That of a compiled script, for a worker or a child process. */
export const builtScript = (name: string): string => builtFile(`${name}.js`);
