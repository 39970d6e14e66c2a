package io.packetmmap.internal.sys;

import static io.packetmmap.internal.sys.LinkRequest.STRUCT_SIZE;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An interface's place among the others.
 *
 * @param kind as in {@code ip link add type}, or empty for hardware and loopback
 * @param master the index of the bridge, bond or VRF that it is a part of, or 0
 * @param parent the index of the interface that it was made on, or 0
 */
public record LinkPlace(LinkInfo link, String kind, int master, int parent) {
    private static final int IFLA_LINK = 5;
    private static final int IFLA_MASTER = 10;
    private static final int IFLA_LINKINFO = 18;
    private static final int IFLA_LINK_NETNSID = 37;
    private static final int IFLA_INFO_KIND = 1;

    public static List<LinkPlace> all() throws IOException {
        return LinkRequest.all().list().stream()
                .map(LinkPlace::parse)
                .filter(Objects::nonNull)
                .toList();
    }

    /** Returns null if there is no such interface. */
    public static @Nullable LinkPlace byIndex(int index) throws IOException {
        return parse(LinkRequest.byIndex(index));
    }

    /** Returns null if there is no such interface. */
    public static @Nullable LinkPlace byName(String name, List<LinkPlace> all) throws IOException {
        int index = all.stream()
                .filter(each -> each.link.name().equals(name))
                .mapToInt(each -> each.link.index())
                .findAny()
                .orElse(-1);
        index = index < 0 ? LinkRequest.indexOf(name) : index;
        return index < 0 ? null : byIndex(index);
    }

    private static @Nullable LinkPlace parse(@Nullable RouteMessage message) {
        LinkInfo link = message == null ? null : LinkRequest.parse(message);
        if (message == null || link == null) {
            return null;
        }
        ByteBuffer nested = message.attribute(STRUCT_SIZE, IFLA_LINKINFO);
        boolean parentIsElsewhere = message.attribute(STRUCT_SIZE, IFLA_LINK_NETNSID) != null;
        return new LinkPlace(
                link,
                nested == null ? "" : new RouteMessage(0, 0, nested).stringAttribute(0, IFLA_INFO_KIND),
                message.intAttribute(STRUCT_SIZE, IFLA_MASTER),
                parentIsElsewhere ? 0 : message.intAttribute(STRUCT_SIZE, IFLA_LINK));
    }
}
