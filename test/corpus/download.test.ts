import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { create, Header } from 'tar';
import { expect, onTestFinished, test, vi } from 'vitest';
import { downloadCorpus } from '../../src/corpus/download.js';
import { fileWith, tempFolder, tree, withStderr } from '../support/files.js';

const AUDIO = randomBytes(200_000);
const FILE = 'LibriSpeech/dev-clean-2/1/2/1-2-3.flac';
const ARCHIVE = create(
  { gzip: true, sync: true, cwd: tree({ [FILE]: AUDIO, 'LibriSpeech/LICENSE.TXT': 'x' }) },
  ['LibriSpeech'],
).read();

async function mirror({
  archive = ARCHIVE,
  breaksOnce = false,
  knowsRanges = true,
  rangeStatus = 206,
  md5 = createHash('md5').update(archive).digest('hex'),
} = {}) {
  const [starts, sums] = [[], `${md5}  dev-clean-2.tar.gz\n`];
  const server = http.createServer((request, response) => {
    if (request.url === '/31/md5sum.txt') return response.end(sums);
    if (request.url !== '/31/dev-clean-2.tar.gz') return response.writeHead(404).end();
    const start = knowsRanges ? Number(/\d+/.exec(request.headers.range ?? '0')[0]) : 0;
    starts.push(start);
    response.writeHead(start > 0 ? rangeStatus : 200, {
      'content-length': archive.length - start,
      ...(start > 0 && {
        'content-range': `bytes ${start}-${archive.length - 1}/${archive.length}`,
      }),
    });
    if (!breaksOnce || starts.length > 1) return response.end(archive.subarray(start));
    return response.write(archive.subarray(0, 50_000), () =>
      setTimeout(() => response.destroy(), 500),
    );
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const options = {
    parts: ['dev-clean-2'],
    dataRoot: tempFolder(),
    checksums: fileWith(sums),
    mirror: `http://127.0.0.1:${server.address().port}`,
  };
  const download = (more = {}) => withStderr(() => downloadCorpus({ ...options, ...more }));
  return { starts, download, root: options.dataRoot };
}

test('a broken download resumes where it stopped, and a finished one is not repeated', async () => {
  const { starts, download, root } = await mirror({ breaksOnce: true });
  await download();
  await download();
  expect(starts).toEqual([0, 50_000]);
  expect(fs.readFileSync(path.join(root, FILE)).equals(AUDIO)).toBe(true);
  expect(fs.readdirSync(path.join(root, '.downloads'))).toEqual([]);
});

test.each([true, false])(
  "an earlier run's part is completed; the server knows ranges: %s",
  async (knowsRanges) => {
    const { starts, download, root } = await mirror({ knowsRanges });
    tree({ '.downloads/dev-clean-2.tar.gz.part': ARCHIVE.subarray(0, 1_000) }, root);
    await download();
    expect(starts).toEqual([knowsRanges ? 1_000 : 0]);
    expect(fs.readFileSync(path.join(root, FILE)).equals(AUDIO)).toBe(true);
  },
);

test('a range that comes with the status 200 is still added to the part', async () => {
  const { starts, download, root } = await mirror({ rangeStatus: 200 });
  tree({ '.downloads/dev-clean-2.tar.gz.part': ARCHIVE.subarray(0, 1_000) }, root);
  await download();
  expect(starts).toEqual([1_000]);
  expect(fs.readFileSync(path.join(root, FILE)).equals(AUDIO)).toBe(true);
});

test('a mirror does not vouch for its own archive', async () => {
  const { download } = await mirror();
  await expect(download({ checksums: undefined })).rejects.toThrow(/not 6d7ab67ac6a1d2c993d0/);
});

test('a wrong checksum unpacks nothing', async () => {
  const { download, root } = await mirror({ md5: '0'.repeat(32) });
  await expect(download()).rejects.toThrow(/its checksum is/);
  expect(fs.existsSync(path.join(root, 'LibriSpeech'))).toBe(false);
});

test('an unknown part lists the known ones, and a missing one gives the status', async () => {
  const { download } = await mirror();
  await expect(download({ parts: ['dev'] })).rejects.toThrow(/train-clean-100/);
  await expect(download({ parts: ['dev-clean'], checksums: undefined })).rejects.toThrow(/404/);
});

test('two downloads into one folder fetch the part once', async () => {
  const { starts, download, root } = await mirror();
  await Promise.all([download(), download()]);
  expect(starts).toEqual([0]);
  expect(fs.readFileSync(path.join(root, FILE)).equals(AUDIO)).toBe(true);
});

function entry(name, size) {
  const header = new Header({ path: name, size, type: 'File', mode: 0o644 });
  header.encode();
  return gzipSync(Buffer.concat([header.block, Buffer.alloc(1024)]));
}

test.each([
  [/expands beyond 100 MB/, entry(FILE, 8e9)],
  [/path contains '..'/, entry('LibriSpeech/../../outside', 0)],
  [/does not hold LibriSpeech.dev-clean-2/, entry('other', 0)],
  [/cannot unpack/, ARCHIVE.subarray(0, 90_000)],
])('%s: the archive leaves nothing unpacked', async (message, archive) => {
  const { download, root } = await mirror({ archive });
  await expect(download()).rejects.toThrow(message);
  expect(fs.readdirSync(root, { recursive: true })).toEqual([
    '.downloads',
    path.join('.downloads', 'dev-clean-2.tar.gz'),
  ]);
});

test('a disk that fills while unpacking keeps the download', async () => {
  const { starts, download, root } = await mirror();
  const spy = vi.spyOn(fs, 'writeSync').mockImplementation(() => {
    throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
  });
  await expect(download().finally(() => spy.mockRestore())).rejects.toThrow(/unpack .*no space/);
  expect(fs.readdirSync(root)).toEqual(['.downloads']);
  await download();
  expect(starts).toEqual([0]);
  expect(fs.readFileSync(path.join(root, FILE)).equals(AUDIO)).toBe(true);
});
