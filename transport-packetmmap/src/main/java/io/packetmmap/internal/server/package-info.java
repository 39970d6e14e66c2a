/**
 * A server's children, for the live channel and for the test kit. Loads no native code. Not API.
 *
 * <p>A frame in goes from {@code Children} to a {@code ChildReader}. A payload out goes from a {@code ChildWriter}
 * through the {@code SharedWriter} into the server's outbound buffer.
 */
@NullMarked
package io.packetmmap.internal.server;

import org.jspecify.annotations.NullMarked;
