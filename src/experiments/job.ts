// One command of a study, with what it needs.
import { shellQuote } from '../formats/text/words.js';
import type { ModelChoice } from '../store/choose-model.js';
import type { Overrides } from '../training/recipe/overrides.js';

export type Flags = Overrides &
  ModelChoice &
  Partial<
    Record<'recipe' | 'init' | 'modelPath' | 'out' | 'scores' | 'dataRoot' | 'device', string>
  > & { devices?: string[]; threads?: number; resume?: string | boolean };

export interface Job {
  /** Depends only on what the job does, so editing other lines keeps it. */
  id: string;
  line: number;
  args: string[];
  /** The ids of the jobs that must succeed first. */
  needs: string[];
  /** Jobs of one wave run in parallel. */
  wave: number;
  /** For training: the run folder, and the flags that a comparison shows. */
  run?: { folder: string; settings: Record<string, string> };
  /** Whether the launcher picks the device, and the threads. */
  takes: { device: boolean; threads: boolean };
}

export const commandOf = ({ args }: Job): string => `voxmetric ${args.map(shellQuote).join(' ')}`;

const INIT = /^--(init|model[-_]path)(=|$)/;

/** A plan replaces the Python system's weights by the run that makes them, with a last `--init`. */
export function withLastInit(args: string[]): string[] {
  const last = args.lastIndexOf('--init');
  return args.filter(
    (arg, i) => i >= last || !(INIT.test(arg) || INIT.exec(args[i - 1] ?? '')?.[2] === ''),
  );
}
