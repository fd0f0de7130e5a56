// An item of a recipe's `losses`: the options of the loss that it names, and of that loss's miner.
import { z } from 'zod';
import { namedSection, positive, section } from '../../formats/text/settings.js';
import type { Miner } from '../mining/miner.js';
import { MINERS } from '../mining/table.js';
import { LOSSES } from './table.js';

export type LossSettings = Record<string, unknown> & {
  name: string;
  weight: number;
  mining?: string;
  margin?: number;
  /** A loss that has these gets the `teacher` model's embedding of `seconds` of each clip. */
  teacher?: string;
  seconds?: number;
};

export const LOSS_KEYS = {
  name: z.string().describe("One of the losses above, or a plug-in's."),
  weight: positive.default(1).describe('The weight of this loss in the sum.'),
};

export const loss = namedSection<LossSettings, Partial<LossSettings> & { name: string }>(
  (given) => {
    const entry = LOSSES.find(given.name);
    if (!entry) return LOSSES.unknown(given.name);
    if (!entry.mining) return section({ ...LOSS_KEYS, ...entry.options });
    const miner = MINERS.find(given.mining ?? entry.mining);
    if (!miner) return z.looseObject({ mining: z.never(MINERS.unknown(given.mining)) });
    // Every built-in miner's keys are valid with any miner, so that a sweep can change it alone.
    const minerOptions = Object.fromEntries(
      [...MINERS.builtIn, miner].flatMap(({ options = {} }) => Object.entries(options)),
    );
    const own = { ...LOSS_KEYS, mining: z.string().default(entry.mining), ...entry.options };
    return section({ ...own, ...minerOptions, ...entry.options });
  },
);

/** @internal The public types reach this file, and must need none of tfjs's. */
export const minerOf = (settings: LossSettings): Miner | undefined =>
  settings.mining === undefined
    ? undefined
    : MINERS.get(settings.mining).create(settings, { margin: settings.margin ?? 0 });

/** The losses and miners that come from a plug-in, each as `loss circle`. */
export const pluginsOfLosses = (losses: LossSettings[]): string[] => [
  ...LOSSES.fromPlugins(losses.map(({ name }) => name)),
  ...MINERS.fromPlugins(losses.map(({ mining }) => mining)),
];
