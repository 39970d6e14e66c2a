/**
 * Reads and writes pcap and pcapng files as streams, in constant memory. Loads no native code.
 *
 * <p>A {@link io.packetmmap.pcap.CaptureRecorder} holds no ring slot. It gives an outbound frame the time at which it
 * was written, whether or not it is then sent. In pcapng it names each channel's interface. It loses no frame when it
 * rotates, and each file has its own header and drop count. After its stream has failed, frames count as dropped.
 */
@NullMarked
package io.packetmmap.pcap;

import org.jspecify.annotations.NullMarked;
