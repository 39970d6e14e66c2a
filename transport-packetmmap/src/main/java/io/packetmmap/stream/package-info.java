/**
 * Tapped traffic as Netty's own decoders expect it, from the wire or from a file. Sends nothing, and loads no native
 * code.
 *
 * <p>{@link io.packetmmap.stream.TcpStreams} makes a channel for each direction of each TCP connection.
 */
@NullMarked
package io.packetmmap.stream;

import org.jspecify.annotations.NullMarked;
