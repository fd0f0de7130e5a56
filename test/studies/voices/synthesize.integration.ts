import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { InputError } from '../../../src/core/errors.js';
import { walkFiles } from '../../../src/host/files.js';
import { entraTokens } from '../../../src/studies/voices/azure/entra.js';
import { synthesizeVoices } from '../../../src/studies/voices/synthesize.js';
import { tempFolder, tree, withStderr } from '../../support/files.js';
import {
  AUDIO,
  fakeAz,
  isolateFromAzure,
  KEY,
  listed,
  mockAzure,
  RESOURCE_ID,
  TRANSLATOR_KEY,
} from './azure-mock.js';

isolateFromAzure();
beforeEach(() => void vi.stubEnv('AZURE_SPEECH_KEY', KEY));
afterEach(() => void vi.unstubAllEnvs());

const [ARIA, GUY, JENNY] = ['Aria', 'Guy', 'Jenny'].map((name) => `en-US-${name}Neural`);

async function run({ endpoint }, changes = {}) {
  const usual = { locales: ['en-US'], price: 15, concurrency: 1, backOffSeconds: 0.01 };
  const options = { ...usual, samples: tempFolder(), ...changes, endpoint };
  const { result, stderr } = await withStderr(() =>
    synthesizeVoices(options).catch((error) => ({ error })),
  );
  const read = (name) => fs.readFileSync(path.join(options.samples, name));
  const wavs = walkFiles(options.samples).filter((file) => file.endsWith('.wav'));
  const made = wavs.map((file) => path.parse(file).name);
  return { ...result, samples: options.samples, stderr, read, made };
}

describe('resuming', () => {
  test('only missing and damaged samples are made again, unless forced', async (context) => {
    const azure = await mockAzure(context);
    const samples = tree({
      [`en-US/${ARIA}.wav`]: AUDIO[9],
      [`en-US/${GUY}.wav`]: AUDIO[9].subarray(0, 900),
      'en-US/en-US-GoneNeural.wav': AUDIO[9],
    });
    const first = await run(azure, { samples });
    expect(azure.spoken().map(({ voice }) => voice)).toEqual([GUY, JENNY]);
    expect(first.stderr).toMatch(/not listed by the service.*GoneNeural/);
    expect(await run(azure, { samples })).toMatchObject({ kept: 3, synthesized: 0, cost: 0 });
    expect(first.read(`en-US/${ARIA}.wav`).equals(AUDIO[9])).toBe(true);
    expect(await run(azure, { samples, force: true })).toMatchObject({ kept: 0, synthesized: 3 });
    expect(first.read(`en-US/${ARIA}.wav`).equals(AUDIO[1])).toBe(true);
  });

  test('a forced run that fails keeps the old sample', async (context) => {
    const azure = await mockAzure(context, ({ voice }) => voice && [400]);
    const samples = tree({ [`en-US/${ARIA}.wav`]: AUDIO[9] });
    const { failed, read } = await run(azure, { samples, force: true });
    expect(failed).toHaveLength(3);
    expect(read(`en-US/${ARIA}.wav`).equals(AUDIO[9])).toBe(true);
  });

  test('metadata keeps corrections and withdrawn voices', async (context) => {
    const earlier = { [GUY]: { gender: 'Neutral', note: 'mine' }, gone: { gender: 'Male' } };
    const samples = tree({ 'voice_metadata.json': JSON.stringify(earlier) });
    const { read } = await run(await mockAzure(context), { samples });
    expect(JSON.parse(read('voice_metadata.json'))).toMatchObject({
      ...earlier,
      [ARIA]: { locale: 'en-US', display_name: 'Aria', gender: 'Female', local_name: 'Aria' },
    });
  });

  test('a changed script and a newer record are both noticed', async (context) => {
    const azure = await mockAzure(context);
    const { samples } = await run(azure);
    expect((await run(azure, { samples })).stderr).not.toMatch(/earlier script/);
    tree({ 'scripts/en-US.txt': 'New words.' }, samples);
    expect((await run(azure, { samples })).stderr).toMatch(/earlier script.*AriaNeural/);
    tree({ 'readings.json': '{"version": 2}' }, samples);
    expect((await run(azure, { samples })).error.message).toMatch(/version 2 is newer/);
  });
});

describe('scripts', () => {
  test("a user's script is read as saved, and stays text in the SSML", async (context) => {
    const azure = await mockAzure(context);
    const text = '\ufeffÖl & "Essig"\r\n\r\n</voice><break/>\x07';
    const scripts = tree({ 'de_de.TXT': Buffer.from(text, 'utf16le') });
    expect((await run(azure, { scripts, locales: ['de-DE'] })).scripts).toEqual({
      'de-DE': 'file',
    });
    expect(azure.spoken()[0].text).toBe('Öl &amp; &quot;Essig&quot; &lt;/voice&gt;&lt;break/&gt;');
  });

  test('an empty script stops the run before anything is paid for', async (context) => {
    const azure = await mockAzure(context);
    const { error } = await run(azure, { locales: [], scripts: tree({ 'zh-CN.txt': ' \n' }) });
    expect(error.message).toMatch(/zh-CN.txt: the script is empty/);
    expect(azure.spoken()).toEqual([]);
  });

  test('a language is translated once and saved; one that cannot be is reported', async (context) => {
    vi.stubEnv('AZURE_TRANSLATOR_KEY', TRANSLATOR_KEY);
    const azure = await mockAzure(context);
    const options = { locales: [], translatorEndpoint: azure.endpoint };
    const asked = () => azure.requests.flatMap(({ url }) => /&to=(.*)/.exec(url)?.[1] ?? []);
    const dry = await run(azure, { ...options, dryRun: true });
    expect([dry.scripts['de-AT'], asked()]).toEqual(['to translate', []]);
    const { samples, read, stderr, englishFallback } = await run(azure, options);
    expect(asked()).toEqual(['de', 'jv', 'zh-Hans']);
    expect(String(read('scripts/de-AT.txt'))).toBe('Der Markt öffnet früh.\n');
    expect(azure.spoken().at(-1).text).toBe('市场开得很早。');
    expect(englishFallback).toEqual(['jv-ID']);
    expect(stderr).toMatch(/falling back to English for jv-ID.*lacks the language/);
    expect(fs.readdirSync(path.join(samples, 'scripts'))).toEqual([
      'de-AT.txt',
      'de-DE.txt',
      'zh-CN.txt',
    ]);
    await run(azure, { ...options, samples, force: true });
    expect(asked().slice(3)).toEqual(['jv']);
  });

  test('a translator that is down stops the run, rather than buying English', async (context) => {
    const azure = await mockAzure(context, ({ url }) => url.startsWith('/translate') && [503]);
    const { error } = await run(azure, { locales: ['de'], translatorEndpoint: azure.endpoint });
    expect(error.message).toMatch(/Azure Translator answered 503/);
    expect(azure.spoken()).toEqual([]);
  });
});

describe('faults', () => {
  const cutOff = (response) => {
    response.writeHead(200, { 'Content-Length': AUDIO[0].length });
    response.write(AUDIO[0].subarray(0, 9000), () => response.destroy());
    return 'handled';
  };

  test.for([
    ['a 502', () => [502]],
    ['a 429 without Retry-After', () => [429]],
    ['a broken connection', cutOff],
    ['no answer', () => 'handled', 3],
    ['audio shorter than its header', () => [200, AUDIO[0].subarray(0, 20_000)]],
    ['half a sample', () => [200, AUDIO[0].subarray(44, 20_001)]],
    ['a web page', () => [200, '<html>Sign in</html>']],
  ])('after %s it tries again', async ([, fault, timeoutSeconds], context) => {
    const azure = await mockAzure(
      context,
      ({ voice }, response, nth) => voice === ARIA && nth === 1 && fault(response),
    );
    const { failed, read } = await run(azure, { timeoutSeconds });
    expect(failed).toEqual([]);
    expect(read(`en-US/${ARIA}.wav`).equals(AUDIO[1])).toBe(true);
  });

  const at24k = Buffer.from(AUDIO[0]);
  at24k.writeUInt32LE(24_000, 24);

  test.for([
    [/answered 400/, [400]],
    [/answered 302/, [302, '', { Location: '/elsewhere' }]],
    [/audio is empty/, [200, '']],
    [/audio is silent/, [200, Buffer.from(AUDIO[0]).fill(0, 44)]],
    [/at 24000 Hz/, [200, at24k]],
    [/too large/, [200, Buffer.alloc(2 ** 25 + 1)]],
  ])('%s fails one voice, without a retry or a file', async ([cause, answer], context) => {
    const azure = await mockAzure(context, ({ voice }) => voice === ARIA && answer);
    const { failed, made } = await run(azure);
    expect(failed).toEqual([{ voice: ARIA, cause: expect.stringMatching(cause) }]);
    expect(made).toEqual([GUY, JENNY]);
    expect(azure.requests).toHaveLength(4);
  });

  test('a streamed header gets its true lengths', async (context) => {
    const streamed = Buffer.from(AUDIO[0]).fill(255, 4, 8).fill(255, 40, 44);
    const { read } = await run(await mockAzure(context, ({ voice }) => voice && [200, streamed]));
    expect(read(`en-US/${GUY}.wav`).equals(AUDIO[0])).toBe(true);
  });

  test('waits double', async (context) => {
    const azure = await mockAzure(context, ({ voice }) => voice === ARIA && [503]);
    await run(azure, { retries: 3, backOffSeconds: 0.1 });
    const times = azure.spoken().flatMap(({ voice, at }) => (voice === ARIA ? [at] : []));
    expect(times).toHaveLength(4);
    for (const i of [0, 1, 2]) expect(times[i + 1] - times[i]).toBeGreaterThan(95 * 2 ** i);
  });

  test.for([
    ['seconds', () => '2'],
    ['a date', () => new Date(Date.now() + 3_000).toUTCString()],
  ])('Retry-After in %s holds back every voice', async ([, header], context) => {
    const azure = await mockAzure(context, async ({ voice }, _, nth) => {
      if (voice === GUY) await sleep(700);
      return voice === ARIA && nth === 1 && [429, '', { 'Retry-After': header() }];
    });
    expect((await run(azure, { concurrency: 2, retries: 0 })).synthesized).toBe(3);
    const refused = azure.spoken().find(({ status }) => status === 429);
    const later = azure.spoken().slice(2);
    expect(later.map(({ at }) => at - refused.at > 1_950)).toEqual([true, true]);
  });

  test.for([
    [/answered 503/, [503], 8],
    [/quota may be used up/, [429, '', { 'Retry-After': '0.01' }], 13],
    [/wait of 1440 minutes/, [429, '', { 'Retry-After': '86400' }], 1],
    [/check the key/, [403], 1],
  ])('%s ends the run', async ([message, answer, tries], context) => {
    const voices = Array.from({ length: 20 }, (_, i) => listed('en-US', `V${i}Neural`, 'Male'));
    const azure = await mockAzure(context, ({ voice }) => voice && answer, voices);
    expect((await run(azure, { retries: 0 })).error.message).toMatch(message);
    expect(azure.spoken()).toHaveLength(tries);
  });

  test('a listed name that is a path is left out', async (context) => {
    const voices = [
      listed('en-US', 'a/bNeural', 'Male'),
      listed('..', 'UpNeural', 'Male'),
      listed('en-US', 'GuyNeural', 'Male'),
    ];
    const { made, stderr } = await run(await mockAzure(context, undefined, voices), {
      locales: [],
    });
    expect(made).toEqual([GUY]);
    expect(stderr.match(/cannot be the name of a file/g)).toHaveLength(2);
  });

  test.for([200, 400, 401, 500])(
    'a %i that echoes the key does not print it',
    async (status, context) => {
      const azure = await mockAzure(context, ({ headers }) => [
        status,
        `${headers['ocp-apim-subscription-key']} is odd`,
      ]);
      const { error, stderr } = await run(azure, { retries: 1 });
      expect(error.message).toMatch(/\[secret\] is odd|not JSON/);
      expect(error.message + stderr).not.toContain(KEY.slice(0, 8));
    },
  );
});

describe('Entra ID', () => {
  const ENTRA = { auth: 'entra', resourceId: RESOURCE_ID, region: 'eastus' };
  const withAz = (options = {}) => {
    const az = fakeAz(options);
    vi.stubEnv('PATH', az.folder);
    return az;
  };

  test('one token serves Speech and Translator, each in its own form', async (context) => {
    const az = withAz();
    const azure = await mockAzure(context);
    const { synthesized } = await run(azure, {
      ...ENTRA,
      locales: ['de'],
      translatorEndpoint: azure.endpoint,
    });
    expect(synthesized).toBe(2);
    expect(azure.requests.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(az.calls()).toEqual([
      'account get-access-token --resource https://cognitiveservices.azure.com --output json',
    ]);
  });

  test('a token is renewed before it expires', async (context) => {
    const az = withAz({ lifeSeconds: 4 });
    const azure = await mockAzure(
      context,
      async ({ voice }) => voice && (await sleep(2_600, [200, AUDIO[0]])),
    );
    await run(azure, ENTRA);
    const left = azure
      .spoken()
      .map(({ headers, at }) => headers.authorization.split('-').at(-1) - at);
    expect(left.map((time) => time > 0)).toEqual([true, true, true]);
    expect(az.calls().length).toBeGreaterThan(1);
  });

  test.for([
    [40, /^token-/],
    [181, /az gave no token within 180 s/],
  ])('an az that takes %i s gives %s', async ([seconds, outcome]) => {
    withAz({ waitSeconds: 0.2 });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const { result } = await withStderr(() => {
      const token = entraTokens()();
      vi.advanceTimersByTime(1000 * seconds);
      return token.catch(({ message }) => message);
    }).finally(() => vi.useRealTimers());
    expect(result).toMatch(outcome);
  });

  test('a refused token is renewed once for all requests', async (context) => {
    const az = withAz();
    const azure = await mockAzure(context, ({ voice }, _, nth) => voice && nth === 1 && [401]);
    expect((await run(azure, { ...ENTRA, concurrency: 3 })).synthesized).toBe(3);
    expect(az.calls()).toHaveLength(2);
  });

  test('a token that stays refused is bad input, and is not printed', async (context) => {
    withAz();
    const azure = await mockAzure(context, ({ headers }) => [401, headers.authorization]);
    const { error } = await run(azure, ENTRA);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(/#\[secret\]; check the resource ID/);
    expect(azure.requests).toHaveLength(2);
  });

  test.for([
    [undefined, /^az, the Azure CLI, is not on the PATH/],
    ['console.error("ERROR: Log in first."); process.exit(1)', /Log in first.*"az login"/],
    ['console.log("eyJ-a-bare-token")', /^the output of az is not a token$/],
  ])('a fault of az is explained (%#)', async ([instead, message], context) => {
    if (instead) withAz({ instead });
    expect((await run(await mockAzure(context), ENTRA)).error.message).toMatch(message);
  });
});
