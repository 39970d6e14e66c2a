package io.packetmmap.internal.sys;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One message from rtnetlink.
 *
 * @param body a struct that depends on the type, and then attributes
 */
public record RouteMessage(int type, int flags, ByteBuffer body) {
    /** An {@code nlmsghdr} has the whole length at 0, the type at 4 and the flags at 6. */
    static final int HEADER_SIZE = 16;

    /** An attribute starts with its whole length and its type, in 16 bits each. */
    static final int ATTRIBUTE_HEADER_SIZE = 4;

    /** Returns the messages of a datagram. The last may have been cut short. */
    static List<RouteMessage> split(ByteBuffer datagram) {
        List<RouteMessage> messages = new ArrayList<>();
        for (int at = 0; at + HEADER_SIZE <= datagram.limit(); ) {
            int length = Math.max(HEADER_SIZE, datagram.getInt(at));
            ByteBuffer body = part(datagram, at + HEADER_SIZE, at + length);
            messages.add(new RouteMessage(datagram.getChar(at + 4), datagram.getChar(at + 6), body));
            at += aligned(length);
        }
        return messages;
    }

    /** Returns the value of an attribute that follows a struct of the given size, or null if there is none. */
    @Nullable
    ByteBuffer attribute(int structSize, int attribute) {
        for (int at = structSize; at + ATTRIBUTE_HEADER_SIZE <= body.limit(); ) {
            int length = Math.max(ATTRIBUTE_HEADER_SIZE, body.getChar(at));
            if (body.getChar(at + 2) == attribute) {
                return part(body, at + ATTRIBUTE_HEADER_SIZE, at + length);
            }
            at += aligned(length);
        }
        return null;
    }

    /** Returns 0 if there is none. */
    int intAttribute(int structSize, int attribute) {
        ByteBuffer value = attribute(structSize, attribute);
        return value == null ? 0 : value.getInt(0);
    }

    /** Returns no bytes if there is none. */
    byte[] bytesAttribute(int structSize, int attribute) {
        ByteBuffer value = attribute(structSize, attribute);
        byte[] bytes = new byte[value == null ? 0 : value.limit()];
        if (value != null) {
            value.get(bytes);
        }
        return bytes;
    }

    /** Returns the empty string if there is none. */
    String stringAttribute(int structSize, int attribute) {
        byte[] terminated = bytesAttribute(structSize, attribute);
        return new String(terminated, 0, Math.max(0, terminated.length - 1), StandardCharsets.UTF_8);
    }

    private static ByteBuffer part(ByteBuffer whole, int start, int end) {
        return whole.slice(start, Math.min(end, whole.limit()) - start).order(ByteOrder.nativeOrder());
    }

    static int aligned(int length) {
        return (length + 3) & ~3;
    }
}
