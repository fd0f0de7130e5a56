// The page of commands and flags, from the definitions that the command line itself parses.
import { createProgram } from '#dist/cli/program.js';
import { describeTableFlags } from '#dist/cli/table-flags.js';
import { code, codeList, sentence, table } from './markdown.mjs';

/** A flag that this many commands have, with one meaning, is described once. */
const SHARED_FROM = 8;

const INTRODUCTION = `\`voxmetric COMMAND --help\` prints the same flags. These rules hold for every command:

- Every long flag takes dashes or underscores, as in \`--batch-size\` and \`--batch_size\`.
- A flag that takes a list adds up when it is repeated. Any other that is given twice with different values is an error.
- Results go to stdout, and progress and warnings to stderr. With \`--json\`, stdout is one JSON object, in which rates are fractions.
- The exit code is 0 for success, whatever the verdict, 2 for bad input, and 1 for any other failure.`;

/** A command that only groups others has no flags, and gets no section. */
const commandsBelow = ({ commands }) =>
  commands.flatMap((each) => [...(each.options.length > 0 ? [each] : []), ...commandsBelow(each)]);

const nameOf = (command) =>
  command.parent.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

function usageOf(command) {
  const operands = command.registeredArguments.map((argument) => {
    const name = argument.name() + (argument.variadic ? '...' : '');
    return argument.required ? `<${name}>` : `[${name}]`;
  });
  return ['voxmetric', nameOf(command), ...operands].join(' ');
}

function flagRow({ flags, long, description, argChoices, defaultValue, mandatory }) {
  const parts = [
    sentence(description || `the opposite of ${long.replace('no-', '')}`),
    argChoices && `One of ${codeList(argChoices)}.`,
    defaultValue !== undefined && `The default is ${code(defaultValue)}.`,
    mandatory && 'Required.',
  ];
  return [code(flags), parts.filter(Boolean).join(' ')];
}

const flagsOf = (command) => command.options.filter(({ hidden }) => !hidden);

export async function commandsPage() {
  const program = await createProgram('');
  describeTableFlags(program);
  const commands = commandsBelow(program);
  const rows = commands.flatMap(flagsOf).map((flag) => flagRow(flag).join('\n'));
  const shared = [...new Set(rows)].filter(
    (row) => rows.filter((other) => other === row).length >= SHARED_FROM,
  );
  const isShared = (flag) => shared.includes(flagRow(flag).join('\n'));

  const section = (command) => {
    const others = flagsOf(command).filter(isShared);
    const own = flagsOf(command).filter((flag) => !isShared(flag));
    return [
      `## ${nameOf(command)}`,
      `${sentence(command.description())} Usage: ${code(usageOf(command))}.`,
      table(['Flag', 'Meaning'], own.map(flagRow)),
      others.length > 0 &&
        `[Shared flags](#shared-flags): ${codeList(others.map(({ long }) => long))}.`,
    ];
  };
  const link = (name) => `[${code(name)}](#${name.replaceAll(' ', '-')})`;
  return [
    '# Commands',
    INTRODUCTION,
    table(
      ['Command', 'Job'],
      commands.map((command) => [link(nameOf(command)), sentence(command.description())]),
    ),
    ...commands.flatMap(section),
    '## Shared flags',
    table(
      ['Flag', 'Meaning'],
      shared.map((row) => row.split('\n')),
    ),
  ];
}
