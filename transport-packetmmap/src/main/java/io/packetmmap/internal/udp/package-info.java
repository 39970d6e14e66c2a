/** The two ways in of a UDP channel, and the checks that the kernel would have made. Not API. */
@NullMarked
package io.packetmmap.internal.udp;

import org.jspecify.annotations.NullMarked;
