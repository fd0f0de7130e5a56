// Flags that are given twice. A list adds up; a value that another would replace is an error.
import type { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Command, Option } from 'commander';

/** Whether nothing of `earlier` is lost in `later`: it is equal, or a list or table that has grown. */
function keeps(earlier: unknown, later: unknown): boolean {
  if (typeof earlier !== 'object' || earlier === null) return earlier === [later].flat()[0];
  return Object.entries(earlier).every(([key, value]) =>
    isDeepStrictEqual(value, (later as Record<string, unknown>)[key]),
  );
}

/** The flag that `option` is another name for, as its help says. */
function originalOf({ description }: Option, command: Command): Option | undefined {
  const name = /^the same as (--[\w-]+)$/.exec(description)?.[1];
  return command.options.find(({ long }) => long === name);
}

/** Guards the flags of a command and of all under it. Call it once they are all declared. */
export function guardRepeatedFlags(command: Command): void {
  const given = new Map<string, { value: unknown; words: string[] }>();
  for (const option of command.options) {
    const original = originalOf(option, command);
    // Commander's own listener comes first, so the value is parsed and stored by now.
    command.on(`option:${option.name()}`, (text?: string | null) => {
      if (original)
        return void (command as Command & EventEmitter).emit(`option:${original.name()}`, text);
      const key = option.attributeName();
      const [earlier, value] = [given.get(key), command.getOptionValue(key) as unknown];
      const words = [...(earlier?.words ?? []), `${option.long} ${text ?? ''}`.trim()];
      if (earlier && !keeps(earlier.value, value))
        command.error(
          `error: ${option.long} is given twice with different values (${words.join(', ')}); keep one`,
        );
      given.set(key, { value, words });
    });
  }
  command.commands.forEach(guardRepeatedFlags);
}
