import { createHash } from 'node:crypto';
import http from 'node:http';
import { onTestFinished } from 'vitest';

async function serve(handle) {
  const server = http.createServer(handle);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, stop };
}

/**
 * A hub with the one model `owner/name`, which sends downloads on to a second server.
 * `commits` is { commit: { file: bytes } }, and `main` is the last of them.
 */
export async function localHub(commits, { token, breaksOnce = false, corrupts = false } = {}) {
  const downloads = [];
  const store = await serve(({ url, headers }, response) => {
    const [, commit, name] = url.split('/');
    const bytes = Buffer.from(commits[commit][name]);
    const start = Number(/\d+/.exec(headers.range ?? '0')[0]);
    downloads.push({ name, start, authorization: headers.authorization });
    if (corrupts) bytes[0] ^= 1;
    response.writeHead(start > 0 ? 206 : 200, { 'content-length': bytes.length - start });
    if (!breaksOnce || downloads.length > 1) return response.end(bytes.subarray(start));
    return response.write(bytes.subarray(0, 1000), () => setTimeout(() => response.destroy(), 500));
  });
  const hub = await serve(({ url, headers }, response) => {
    const fail = (status, code, more) =>
      response.writeHead(status, { 'x-error-code': code, ...more }).end();
    if (url.startsWith('/owner/renamed/'))
      return response.writeHead(307, { location: url.replace('renamed', 'name') }).end();
    const [, revision, name] = /^\/owner\/name\/resolve\/([^/]+)\/(.+)/.exec(url) ?? [];
    if (!name || (token && headers.authorization !== `Bearer ${token}`))
      return fail(401, 'RepoNotFound');
    const commit = revision === 'main' ? Object.keys(commits).at(-1) : revision;
    if (!commits[commit]) return fail(404, 'RevisionNotFound');
    if (!commits[commit][name]) return fail(404, 'EntryNotFound', { 'x-repo-commit': commit });
    const found = {
      'x-repo-commit': commit,
      'x-linked-etag': `"${createHash('sha256').update(commits[commit][name]).digest('hex')}"`,
      location: `${store.url}/${commit}/${name}`,
    };
    return response.writeHead(302, found).end();
  });
  return { ...hub, downloads };
}
