// Groups the commands and flags of `--help` by job, and ends it with examples.
import { type Command, Option } from 'commander';
import { COMMAND_GROUPS, COMMAND_HELP, FLAG_GROUPS } from './help-layout.js';

type Group = [heading: string, names: string];

/** The place of `name` among `names`, or -1. */
const placeIn = (names: string, name: string): number =>
  names
    .split(' ')
    .findIndex((each) => (each.endsWith('*') ? name.startsWith(each.slice(0, -1)) : name === each));

/**
 * Puts each item under the first group that names it, or else under `otherwise`, and sorts `items`
 * in place, since commander lists them in that order. A heading stands where it last occurs.
 */
function arrange<Item extends Command | Option>(
  items: readonly Item[],
  groups: Group[],
  otherwise: string,
): void {
  const positionOf = (item: Item): { heading: string; rank: number; place: number } => {
    const [heading, names] = groups.find(([, each]) => placeIn(each, item.name()) >= 0) ?? [
      otherwise,
      '*',
    ];
    const rank = groups.findLastIndex(([each]) => each === heading);
    return { heading, rank, place: placeIn(names, item.name()) };
  };
  for (const item of items) item.helpGroup(`${positionOf(item).heading}:`);
  (items as Item[]).sort((a, b) => {
    const [first, second] = [a, b].map(positionOf);
    return first.rank - second.rank || first.place - second.place;
  });
}

/** `words` are those between `voxmetric` and the command's flags. */
export function arrangeHelp(command: Command, words: string[] = []): void {
  const { main = '', groups = {}, examples = [] } = COMMAND_HELP[words.join(' ')] ?? {};
  const others = main ? 'More options' : 'Main options';
  const [own, shared] = [groups, FLAG_GROUPS].map((each) => Object.entries(each));
  arrange(command.options, [['Main options', main], ...own, [others, ''], ...shared], others);
  command.addHelpOption(new Option('-h, --help', 'show this help').helpGroup('General:'));
  if (words.length === 0) {
    const commandGroups = Object.entries(COMMAND_GROUPS);
    const [last] = commandGroups[commandGroups.length - 1];
    arrange(command.commands, commandGroups, last);
    command.commandsGroup(`${last}:`).helpCommand('help [command]', "show a command's help");
  }
  const lines = examples.map((example) => `  voxmetric ${example}`);
  command.addHelpText(
    'after',
    ['', lines.length > 1 ? 'Examples:' : 'Example:', ...lines].join('\n'),
  );
  for (const each of command.commands) arrangeHelp(each, [...words, each.name()]);
}
