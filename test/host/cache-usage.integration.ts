import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { openAudio } from '../../src/corpus/loader/audio-cache.js';
import { cacheUsage, pruneCache } from '../../src/host/cache/cache-usage.js';
import { walkFiles } from '../../src/host/files.js';
import { withLock } from '../../src/host/lock.js';
import { json, smallCorpus, tree } from '../support/files.js';

afterEach(() => vi.unstubAllEnvs());

const [OLD, NEW] = ['a', 'b'].map((digit) => `audio/00/${digit.repeat(38)}`);
const FEATURES = `features/${'c'.repeat(40)}/${'d'.repeat(40)}`;
const [MODEL, HUB] = ['models/campplus/model.onnx', 'hub/owner/name/main/config.json'];
const OTHERS = ['audio/interview.wav', 'notes.txt'];
const DAYS_UNUSED = { [OLD]: 40, [FEATURES]: 20, [NEW]: 1, [MODEL]: 50, [HUB]: 2 };

/** Each file has 1,000 bytes. Returns what tells which of them are gone. */
function fullCache() {
  const names = [...Object.keys(DAYS_UNUSED), ...OTHERS];
  const folder = tree(Object.fromEntries(names.map((name) => [name, 'x'.repeat(1000)])));
  for (const name of names) {
    const time = Date.now() / 1000 - 86_400 * (DAYS_UNUSED[name] ?? 99);
    fs.utimesSync(path.join(folder, name), time, time);
  }
  vi.stubEnv('VOXMETRIC_CACHE', folder);
  return () => names.filter((name) => !fs.existsSync(path.join(folder, name)));
}

test.each([
  [{}, [OLD, FEATURES, NEW]],
  [{ olderThan: 30 }, [OLD]],
  [{ keep: 1.5e-6 }, [OLD, FEATURES]],
  [{ keep: 0, olderThan: 10 }, [OLD, FEATURES]],
  [{ parts: ['models/campplus', 'features'] }, [FEATURES, MODEL]],
  [{ parts: ['models', 'hub'], olderThan: 1 }, [MODEL, HUB]],
])('pruning with %j removes just what it says', (options, expected) => {
  const gone = fullCache();
  const planned = pruneCache({ ...options, dryRun: true });
  expect(gone()).toEqual([]);
  expect(pruneCache(options)).toEqual(planned);
  expect(gone()).toEqual(expected);
  expect(planned.reduce((sum, { bytes }) => sum + bytes, 0)).toBe(1000 * expected.length);
});

test('an unknown part, and a model that is being downloaded, are left alone', async () => {
  const gone = fullCache();
  expect(() => pruneCache({ parts: ['audio', '..'] })).toThrow(/no part "\.\.".*models\/campplus/);
  for (const held of [MODEL, path.dirname(MODEL)])
    await withLock(path.join(process.env.VOXMETRIC_CACHE, held), () =>
      pruneCache({ parts: ['models'] }),
    );
  expect(gone()).toEqual([]);
});

test('the command shows and prunes decoded audio, which is then made again', async () => {
  vi.stubEnv('VOXMETRIC_CACHE', tree({ [MODEL]: 'x' }));
  const [file] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }, 1));
  const read = async () => (await openAudio({ path: file })).read();
  const before = await read();
  const { parts } = json(['cache']);
  expect(parts.filter(({ files }) => files > 0)).toMatchObject([
    { name: 'audio', files: 1, isDownload: false },
    { name: 'models/campplus', bytes: 1, isDownload: true },
  ]);
  expect(json(['cache', 'prune']).bytes).toBe(parts[0].bytes);
  expect(cacheUsage()[0].files).toBe(0);
  expect(await read()).toEqual(before);
});
