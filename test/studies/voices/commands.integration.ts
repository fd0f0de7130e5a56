// Both commands as processes, against the mock.
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'vitest';
import { walkFiles } from '../../../src/host/files.js';
import { started, tempFolder, tree, until } from '../../support/files.js';
import { AUDIO, fakeAz, isolateFromAzure, KEY, mockAzure, RESOURCE_ID } from './azure-mock.js';

isolateFromAzure();

const synthesize = ({ endpoint }, flags, cwd, env = { AZURE_SPEECH_KEY: KEY }) =>
  started(['voices', 'synthesize', '--endpoint', endpoint, ...flags], cwd, env);

const filesIn = (cwd) => walkFiles(cwd).map((file) => path.relative(cwd, file));
const contentOf = (cwd) =>
  walkFiles(cwd)
    .map((file) => fs.readFileSync(file, 'latin1'))
    .join();

test.concurrent('a slow az is waited for, and its token is stored nowhere', async (context) => {
  const { expect } = context;
  const [azure, cwd] = [await mockAzure(context), tempFolder()];
  const flags = ['--locale', 'en-US', '--resource_id', RESOURCE_ID];
  const env = { PATH: fakeAz({ waitSeconds: 6 }).folder };
  const { status, stdout, stderr } = await synthesize(azure, flags, cwd, env).ended;
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/Synthesised 3 of 3 voices/);
  expect(stderr).toMatch(/waiting for az/);
  expect(stdout + stderr + contentOf(cwd)).not.toMatch(/token-\d/);
});

test.concurrent('synthesis and then the report, with no paths given', async (context) => {
  const { expect } = context;
  const [azure, cwd] = [await mockAzure(context), tree({ 'scripts/de-DE.txt': 'Guten Tag.' })];
  const made = await synthesize(azure, ['--all', '--json'], cwd).ended;
  expect(JSON.parse(made.stdout)).toMatchObject({
    synthesized: 7,
    scripts: { 'de-DE': 'file', 'en-US': 'built in' },
    englishFallback: ['de-AT', 'jv-ID', 'zh-CN'],
  });
  expect(made.stderr).toMatch(/falling back to English for de-AT, jv-ID, zh-CN/);
  const report = await started(['voices', 'report', '--threads', 1, '--json'], cwd).ended;
  expect(report.stderr).not.toMatch(/warning/);
  const { locales } = JSON.parse(report.stdout);
  expect(Object.keys(locales)).toEqual(['de-AT', 'de-DE', 'en-US', 'jv-ID', 'zh-CN']);
  expect(locales['en-US'].fallbacks).toMatchObject({
    'en-US-AriaNeural': [{ voice: 'en-US-JennyNeural', score: expect.any(Number) }],
    'en-US-GuyNeural': [],
  });
  expect(made.stdout + made.stderr + contentOf(cwd)).not.toContain(KEY);
});

test.concurrent(
  'a dry run costs what the real run sends, and a list saves only metadata',
  async (context) => {
    const { expect } = context;
    const [azure, cwd] = [await mockAzure(context), tempFolder()];
    const flags = ['--locale', 'en_us,zh', '--out', 'here'];
    const dry = await synthesize(azure, [...flags, '--dry-run', '--price', 20], cwd).ended;
    expect(fs.readdirSync(cwd)).toEqual([]);
    const list = await synthesize(azure, ['--list-only', '--out', 'here'], cwd).ended;
    expect(list.stdout.trim().split('\n')).toHaveLength(7);
    expect([filesIn(cwd), azure.spoken()]).toEqual([['here/voice_metadata.json'], []]);
    await synthesize(azure, flags, cwd).ended;
    const sent = azure.spoken().reduce((sum, { text }) => sum + text.length, 0);
    expect(dry.stdout).toContain('Would synthesise 4 of 4 voices');
    expect(dry.stdout).toContain(
      `${sent.toLocaleString('en')} characters: about $${(sent * 20e-6).toFixed(2)}`,
    );
  },
);

test.concurrent('a kill leaves no partial file, and the next run resumes', async (context) => {
  const { expect } = context;
  const azure = await mockAzure(context, ({ voice }, response, nth) => {
    if (voice !== 'en-US-GuyNeural' || nth > 1) return undefined;
    response.write(AUDIO[0].subarray(0, 20_000));
    return 'handled';
  });
  const [cwd, flags] = [tempFolder(), ['--locale', 'en-US', '--concurrency', 1]];
  const { child, ended } = synthesize(azure, flags, cwd);
  await until(() => azure.spoken().length === 2);
  child.kill('SIGKILL');
  await ended;
  expect(fs.readdirSync(path.join(cwd, 'samples/en-US'))).toEqual(['en-US-AriaNeural.wav']);
  expect((await synthesize(azure, flags, cwd).ended).stdout).toMatch(/Synthesised 2 of 3/);
});

test.concurrent('exit codes', async (context) => {
  const azure = await mockAzure(context, ({ voice }) => voice === 'de-AT-JonasNeural' && [400]);
  for (const [flags, status, message, env] of [
    [[], 2, /--locale or --all/],
    [['--locale', 'xx'], 2, /choose from: de-AT, de-DE, en-US/],
    [['--all'], 2, /401.*check the key/, { AZURE_SPEECH_KEY: 'wrong' }],
    [['--locale', 'de'], 1, /1 voice failed: de-AT-JonasNeural/],
  ]) {
    context.expect(await synthesize(azure, flags, tempFolder(), env).ended).toMatchObject({
      status,
      stderr: context.expect.stringMatching(message),
    });
  }
});
