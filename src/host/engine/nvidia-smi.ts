import { spawnSync } from 'node:child_process';

/** The output of nvidia-smi, which is empty where there is none. */
export const nvidiaSmi = (args: string[], timeout = 120_000): string =>
  spawnSync('nvidia-smi', args, { encoding: 'utf8', timeout }).stdout ?? '';
