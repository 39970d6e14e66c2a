/** The commands of {@code examples/run}: flags, signals and output around the examples, a tcpdump and a tcpreplay. */
@NullMarked
package io.packetmmap.examples.tools;

import org.jspecify.annotations.NullMarked;
