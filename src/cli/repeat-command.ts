// The command that repeats the one that is running.
import type { Command } from 'commander';

/** Its words: the flags of `replaced`, then the others that were typed. Aliases are left out. */
export function repeatCommand(command: Command, replaced: Record<string, string[]>): string[] {
  const typed = command.options.flatMap((option) => {
    const [flag, key] = [option.long as string, option.attributeName()];
    const isAlias = option.description.startsWith('the same as');
    if (command.getOptionValueSource(key) !== 'cli' || flag in replaced || isAlias) return [];
    const value: unknown = command.getOptionValue(key);
    return typeof value === 'boolean'
      ? flag
      : [value].flat().flatMap((each) => [flag, String(each)]);
  });
  // A value that starts with a dash would be read as a flag.
  const given = Object.entries(replaced).flatMap(([flag, values]) =>
    values.some((value) => value.startsWith('-'))
      ? values.map((value) => `${flag}=${value}`)
      : [flag, ...values],
  );
  return ['voxmetric', command.name(), ...given, ...typed];
}
