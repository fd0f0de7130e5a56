// The choices and help of the flags that name an entry of a table. Loading the tables loads tfjs.
import type { Command } from 'commander';
import { safeParse } from 'zod';
import type { Entry } from '../host/registry.js';
import { READERS } from '../corpus/readers/table.js';
import { BACKBONES } from '../models/backbones/table.js';
import { FRONTENDS } from '../models/frontends/table.js';
import { LOSSES } from '../training/losses/table.js';
import { DEEPFAKE_MINING_MODES } from '../training/mining/deepfake.js';
import { MINERS } from '../training/mining/table.js';
import { formatTable } from '../report/terminal-table.js';
import type { TABLE_FLAGS } from './flags.js';

const ENTRIES: Record<(typeof TABLE_FLAGS)[number], () => Entry[]> = {
  '--loss': () => LOSSES.entries,
  '--triplet-mining': () => [
    ...MINERS.entries,
    ...DEEPFAKE_MINING_MODES.filter((name) => !MINERS.find(name)).map((name) => ({
      name,
      description: 'for a data set with fakes',
    })),
  ],
  '--architecture': () => BACKBONES.entries,
  '--frontend': () => FRONTENDS.entries,
  '--layout': () => READERS.entries,
};

function helpRow({ name, description, options = {} }: Entry): string[] {
  const defaults = Object.entries(options).flatMap(([key, schema]) => {
    const { data, success } = safeParse(schema, undefined);
    return !success ? [key] : data === undefined ? [] : [`${key}=${data}`];
  });
  const line = [description, defaults.length > 0 && `(${defaults.join(', ')})`].filter(Boolean);
  return [name, line.join(' ')];
}

export function describeTableFlags(command: Command): void {
  for (const option of command.options) {
    const entries = ENTRIES[option.long as keyof typeof ENTRIES]?.();
    if (!entries) continue;
    option.choices(entries.map(({ name }) => name));
    command.addHelpText('after', () =>
      ['', `${option.long}:`, ...formatTable(entries.map(helpRow), { indent: 2 })].join('\n'),
    );
  }
  command.commands.forEach(describeTableFlags);
}
