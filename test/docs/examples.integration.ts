// Runs every example in the README and the docs, in order, on tiny data and against local stand-ins,
// and checks the words of the output that they show.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { runCommand } from '../../src/cli/program.js';
import { splitWords } from '../../src/formats/text/words.js';
import { MAIN, needsFfmpeg, REPO, tempFolder, tree, withStderr } from '../support/files.js';
import { localHub } from '../support/hub.js';
import { untrainedModel } from '../support/models.js';
import { FIXTURES } from '../support/python.js';
import { KEY, mockAzure } from '../studies/voices/azure-mock.js';
import { examplesIn, PAGES, textOf, unprintedLines } from './pages.js';
import { localMirror, workspace } from './workspace.js';

const examplesOf = (page) =>
  examplesIn(
    textOf(page)
      .replace(/hf:[\w/-]+/g, 'hf:owner/name')
      // Its weights are not here. test/store/catalogue.integration.ts fetches a model by name.
      .replace(/(?<=[ '])campplus\b/g, 'starter'),
  );

const withSpoofHead = await untrainedModel({ deepfake: {} });

/** The flags that make a command small and local. */
function additionsTo(line, { mirror, azure }) {
  const table = [
    [/^train(?!.* --resume$)/, '--max-steps 1 --max-length 5000 --device cpu --threads 1'],
    [/^train(?!.* --(init|resume$))/, '--channels 16'],
    // The pages' corpora are far smaller than a reader's, and the bundled model is, too.
    [/^train --init starter --dataset clones/, '--recipe clones --set deepfake.headClips=12'],
    [/^train --init starter --dataset my-speakers --max/, '--set validation.required=false'],
    [/^train(?!.* --dataset).* --out/, '--dataset my-speakers'],
    [/--frontend wavlm_(\w+)/, `--frontend-weights ${FIXTURES}/wavlm-$1`],
    [/--frontend wav2vec2/, `--frontend-weights ${FIXTURES}/wav2vec2`],
    [/^benchmark vipbench.* --model/, `--model ${withSpoofHead}`],
    [/--target spoof/, `--model ${withSpoofHead}`],
    [/^attributes fit(?!.* --vectors)(?=.* --model)/, '--size 32 --steps 10'],
    [/^benchmark anonymization/, '--runs 1'],
    [/^corpus download/, mirror],
    [/^corpus spoof/, '--methods lpc'],
    [/^corpus degrade/, '--protocols clean_clean clean_codec_gsm noise'],
    [/^voices synthesize/, `--endpoint ${azure} --translator-endpoint ${azure}`],
    [/--seeds 3$/, '--seeds 1'],
    [/--launcher slurm/, '--dry-run'], // test:services has a real Slurm.
  ];
  return table.flatMap(([pattern, flags]) => {
    const match = pattern.exec(line);
    return match ? flags.replace('$1', match[1]).split(' ') : [];
  });
}

/** The line's words, with the additions in place of any flags of the same name. */
function wordsOf(line, services) {
  const additions = additionsTo(line, services);
  let isReplaced = false;
  const kept = splitWords(line).filter((word) => {
    if (word.startsWith('--')) isReplaced = additions.includes(word.replaceAll('_', '-'));
    return !isReplaced;
  });
  return [...kept, ...additions];
}

async function command(line, services) {
  // A plug-in's file imports the built package, whose tracer is not that of the source.
  if (line.includes('--plugin')) return (await node(MAIN, ...wordsOf(line, services))).stdout;
  let printed = '';
  const output = vi.spyOn(process.stdout, 'write').mockImplementation((text) => {
    printed += text;
    return true;
  });
  await withStderr(() => runCommand(wordsOf(line, services)))
    .catch((error) => expect.fail(`voxmetric ${line}: ${error.stack}`))
    .finally(() => output.mockRestore());
  expect(process.exitCode ?? 0, line).toBe(0);
  // The docs show paths from the working directory.
  return printed.replaceAll(process.cwd() + path.sep, '');
}

async function shell(code, services) {
  const { scripts } = JSON.parse(textOf('package.json'));
  // test/cli/init.integration.ts runs the sample's commands.
  if (code.startsWith('voxmetric init --sample\n')) return '';
  let printed = '';
  for (const line of code
    .replace(/\\\n/g, '')
    .trim()
    .split(/\s*(?:#.*)?(?:\n|&&|$)\s*/)
    .filter(Boolean)) {
    // .ci/run itself installs and runs the demo, and the benchmarks are no tests.
    if (/^(npm ci|npm test|npx voxmetric demo)$/.test(line)) continue;
    if (line.startsWith('npm run ')) expect(scripts).toHaveProperty([line.split(' ')[2]]);
    else {
      expect(line).toMatch(/^voxmetric /);
      // It runs until it is stopped. test/server/ starts it.
      if (line.startsWith('voxmetric serve')) continue;
      if (line.endsWith('--resume')) interrupt('checkpoints/earlier/run.json');
      printed += await command(line.slice('voxmetric '.length), services);
    }
  }
  return printed;
}

function interrupt(file) {
  fs.writeFileSync(
    file,
    JSON.stringify({ ...JSON.parse(fs.readFileSync(file)), finishedAt: undefined }),
  );
}

const node = (...args) =>
  promisify(execFile)(process.execPath, args).catch((error) =>
    expect.fail(error.stdout + error.stderr),
  );

async function program(...args) {
  const { stdout } = await node(...args);
  expect(stdout).not.toMatch(/^$|undefined|NaN/);
  return stdout;
}

/** A recipe that a page has the reader save is cut to one step, and a study to two runs. */
function save(file, code) {
  const cut = code
    .replace(/^steps: \d+/m, 'steps: 1')
    .replace(/^((?:voxmetric train .*\n){2})(?:voxmetric train .*\n)+/m, '$1');
  tree({ [file]: cut }, '.');
}

let fakes;

/** Copies a corpus with fakes, which is made once, to `folder`. */
async function addFakes(folder, services) {
  if (!fakes) {
    const out = tempFolder();
    await command(`corpus spoof --dataset LibriSpeech.genuine --out ${out}`, services);
    fakes = out;
  }
  fs.cpSync(fakes, folder, { recursive: true });
}

const RUNNERS = {
  sh: shell,
  js: (code) => program('--input-type=module', '-e', code),
  ts: async (code) => {
    fs.writeFileSync('example.ts', code);
    const flags = '--strict --skipLibCheck --module nodenext --target es2022 example.ts';
    await node(path.join(REPO, 'node_modules/typescript/bin/tsc'), ...flags.split(' '));
    return program('example.js');
  },
  yaml: (code, services) => {
    fs.writeFileSync('recipe.yaml', code);
    const line = 'train --recipe recipe.yaml --dataset my-speakers';
    fs.writeFileSync('sweep.txt', line);
    return command(
      code.includes('sweep:') ? 'experiments --file sweep.txt --dry-run' : line,
      services,
    );
  },
  csv: (code, services) => {
    fs.writeFileSync('example.csv', code);
    return command('corpus check --dataset example.csv', services);
  },
};

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  process.chdir(REPO);
});

test.for(PAGES.filter((page) => examplesOf(page).length > 0))(
  'the examples of %s run',
  async (page, context) => {
    if (textOf(page).includes('\nvoxmetric corpus degrade')) needsFfmpeg(context);
    const weights = ['embedding_model.ckpt', 'hyperparams.yaml'].map((name) => [
      name,
      fs.readFileSync(path.join(FIXTURES, 'speechbrain', name)),
    ]);
    vi.stubEnv(
      'HF_ENDPOINT',
      (await localHub({ ['a'.repeat(40)]: Object.fromEntries(weights) })).url,
    );
    for (const name of Object.keys(process.env))
      if (/^(AZURE_|HF_TOKEN|HUGGING_FACE)/.test(name)) vi.stubEnv(name, undefined);
    vi.stubEnv('AZURE_SPEECH_KEY', KEY);
    const services = {
      mirror: await localMirror(context),
      azure: (await mockAzure(context)).endpoint,
    };
    process.chdir(await workspace(textOf(page)));
    const [, needed] = /--dataset (BSI\.deepfake|clones)/.exec(examplesOf(page)[0].code) ?? [];
    if (needed) await addFakes(needed === 'clones' ? needed : 'data/BSI', services);
    for (const { language, code, file, shown } of examplesOf(page)) {
      const printed = file ? save(file, code) : await RUNNERS[language](code, services);
      if (shown) expect.soft(unprintedLines(shown, printed), `${code}\n${printed}`).toEqual([]);
    }
  },
);
