// One command of a study, with what it needs.
import path from 'node:path';
import { shellQuote } from '../formats/text/words.js';
import type { RunChoice } from '../store/choose-model.js';
import type { Overrides } from '../training/recipe/overrides.js';

export type Flags = Overrides &
  RunChoice &
  Partial<
    Record<'recipe' | 'init' | 'modelPath' | 'out' | 'dataRoot' | 'device', string> &
      Record<'scores' | 'embeddings' | 'trials' | 'audioRoot', string> &
      Record<'devices' | 'plugin', string[]> &
      Record<'threads' | 'pTarget', number> &
      Record<'train', boolean>
  > & { resume?: string | boolean };

export interface Job {
  /** Depends only on what the job does, so editing other lines keeps it. */
  id: string;
  line: number;
  args: string[];
  /** Those of its line, with the model that the plan gave it. */
  flags: Flags;
  /** The ids of the jobs that must succeed first. */
  needs: string[];
  /** Jobs of one wave run in parallel. */
  wave: number;
  /** For training: the run folder, its row in the tables, and the settings that are expected. */
  run?: { folder: string; name: string; settings: Record<string, string> };
  /** Whether the launcher picks the device, and the threads. */
  takes: { device: boolean; threads: boolean };
}

export const titleOf = ({ id, run }: Job): string => (run ? path.basename(run.folder) : id);

export const commandOf = ({ args }: Job): string => `voxmetric ${args.map(shellQuote).join(' ')}`;

const INIT = /^--(init|model[-_]path)(=|$)/;

/** A plan replaces the Python system's weights by the run that makes them, with a last `--init`. */
export function withLastInit(args: string[]): string[] {
  const last = args.lastIndexOf('--init');
  return args.filter(
    (arg, i) => i >= last || !(INIT.test(arg) || INIT.exec(args[i - 1] ?? '')?.[2] === ''),
  );
}
