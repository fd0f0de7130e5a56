/** Whether a file starts as torch.save's two formats or safetensors do. */
export const looksLikeTensorFile = (start: Buffer): boolean =>
  /^(PK|\x80|.{4}\0{4}\{)/s.test(start.toString('latin1', 0, 9));
