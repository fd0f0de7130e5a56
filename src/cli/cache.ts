import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { cacheFolder } from '../host/cache/cache-folder.js';
import type { PartUsage, PruneOptions } from '../host/cache/cache-usage.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, nonNegativeNumber, print } from './flags.js';

const sizeOf = (bytes: number): string =>
  bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`;

function report(flags: { json?: boolean }, parts: PartUsage[], summary: string): void {
  const [folder, bytes] = [cacheFolder(), parts.reduce((sum, part) => sum + part.bytes, 0)];
  const rows = parts.map(({ name, files, bytes, usedAt }) => [
    name,
    sizeOf(bytes),
    String(files),
    `${files === 1 ? 'file' : 'files'}${usedAt ? `, last used ${usedAt.slice(0, 10)}` : ''}`,
  ]);
  const lines = formatTable(rows, { align: ['left', 'right', 'right', 'left'] });
  const total = `${summary} ${sizeOf(bytes)} in ${folder}.`;
  print(flags, { folder, bytes, parts }, [...lines, total].join('\n'));
}

export function addCache(program: Command): void {
  const cache = addCommand(program, 'cache', 'show what the cache holds, or prune it')
    .allowExcessArguments()
    .action(async (flags: { json?: boolean }, { args }: Command) => {
      if (args.length > 0)
        throw new InputError(`unknown command "cache ${args[0]}"; choose from: cache, cache prune`);
      const { cacheUsage } = await import('../host/cache/cache-usage.js');
      report(flags, cacheUsage(), 'There are');
    });
  addCommand(cache, 'prune [parts...]', 'remove these parts (default: all but downloaded models)')
    .option('--older-than <days>', 'keep what was used within this time', nonNegativeNumber)
    .option(
      '--keep <gigabytes>',
      'keep this much of the most recently used data',
      nonNegativeNumber,
    )
    .option('--dry-run', 'only show what would be removed')
    .action(async (parts: string[], _: unknown, command: Command) => {
      // --json is taken by the parent, which has it too.
      const flags = command.optsWithGlobals<PruneOptions & { json?: boolean }>();
      const { pruneCache } = await import('../host/cache/cache-usage.js');
      report(flags, pruneCache({ ...flags, parts }), flags.dryRun ? 'Would free' : 'Freed');
    });
}
