import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { COMMAND_GROUPS, COMMAND_HELP } from '../../src/cli/help-layout.js';
import { arrangeHelp } from '../../src/cli/help.js';
import { createProgram, parseOnly } from '../../src/cli/program.js';
import { describeTableFlags } from '../../src/cli/table-flags.js';
import { splitWords } from '../../src/formats/text/words.js';
import { walkFiles } from '../../src/host/files.js';
import { REPO } from '../support/files.js';

const program = await createProgram('');
describeTableFlags(program);
arrangeHelp(program);

const below = (command, words = []) => [
  [words.join(' '), command],
  ...command.commands.flatMap((each) => below(each, [...words, each.name()])),
];
const commands = new Map(below(program));

function helpOf(command) {
  let text = '';
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  return text.trimEnd();
}

const parses = (line) => parseOnly(splitWords(line), () => true);

test.each([...commands])(
  'the help of "%s" ends with examples that parse',
  async (name, command) => {
    const [, examples] = helpOf(command).split(/\nExamples?:\n/);
    for (const line of examples.split('\n')) {
      expect(line).toMatch(new RegExp(`^  voxmetric ${name}`));
      await expect(parses(line.replace('voxmetric', ''))).resolves.toBe(true);
    }
  },
);

test('the layout names every command, and only flags that exist', () => {
  const grouped = Object.values(COMMAND_GROUPS).join(' ').split(' ');
  expect(grouped).toEqual(program.commands.map((each) => each.name()));
  for (const [name, { main, groups = {} }] of Object.entries(COMMAND_HELP)) {
    const flags = commands.get(name).options.map((each) => each.name());
    const named = [main ?? [], ...Object.values(groups)].flat().flatMap((each) => each.split(' '));
    expect(flags, name).toEqual(expect.arrayContaining(named.filter((each) => !/\*$/.test(each))));
  }
});

test('the main flags come first, and the general ones last', () => {
  const help = helpOf(commands.get('train'));
  const headings = help.match(/^[A-Z].*:$/gm);
  expect([headings[0], ...headings.slice(-2)]).toEqual(['Main options:', 'General:', 'Examples:']);
  expect(help).toMatch(/Main options:\n {2}--dataset /);
});

test('every command in a message is complete, and has no placeholder', async () => {
  const hint = /(?<=: |^ {2}|= `)voxmetric ((?:\$\{[^}]*\}|[^`'\n\\),;$])+)/gm;
  const hints = walkFiles(path.join(REPO, 'src'))
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => [...fs.readFileSync(file, 'utf8').matchAll(hint)])
    .map(([, line]) => line.replace('${rootFlag}', '').replace(/\$\{[^}]*\}/g, 'value'))
    .filter((line) => commands.has(line.split(' ')[0]));
  expect(hints.length).toBeGreaterThan(20);
  for (const line of new Set(hints)) {
    expect(line).not.toMatch(/ [A-Z_]+( |$)|\|/);
    if (line.endsWith(' --help')) expect([...commands.keys()]).toContain(line.slice(0, -7));
    else await expect(parses(line), line).resolves.toBe(true);
  }
});
