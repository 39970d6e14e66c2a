/** Reads and writes pcap and pcapng files as streams, in constant memory. Loads no native code. */
@NullMarked
package io.packetmmap.pcap;

import org.jspecify.annotations.NullMarked;
