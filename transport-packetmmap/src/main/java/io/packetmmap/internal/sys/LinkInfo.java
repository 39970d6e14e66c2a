package io.packetmmap.internal.sys;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.net.SocketException;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A network interface as it was when looked up.
 *
 * @param mac null unless the link has an Ethernet header
 * @param up whether it is up and has a carrier
 */
public record LinkInfo(String name, int index, @Nullable MacAddress mac, int mtu, boolean up, int hardwareType) {
    /** Stands for all interfaces, with the usual MTU; larger frames still arrive whole. */
    public static final LinkInfo ANY = new LinkInfo(PacketAddress.ANY_INTERFACE, 0, null, 1500, true, -1);

    /** Returns all interfaces of this network namespace. */
    public static List<LinkInfo> all() throws IOException {
        return parseAll(LinkRequest.all());
    }

    public static List<LinkInfo> parseAll(RouteSocket.Messages links) {
        return links.list().stream()
                .flatMap(each -> Stream.ofNullable(LinkRequest.parse(each)))
                .toList();
    }

    public static LinkInfo byName(String name) throws IOException {
        FileDescriptor socket = InterfaceQuery.openSocket();
        try {
            return byName(socket, name);
        } finally {
            socket.close();
        }
    }

    /** Looks in the network namespace of a socket. */
    public static LinkInfo byName(FileDescriptor socket, String name) throws IOException {
        InterfaceQuery query = new InterfaceQuery(socket);
        int index = query.select(name);
        query.checkAnswers();
        LinkInfo found = index < 0 ? byLongName(query, name) : find(query, index);
        if (found == null) {
            String names =
                    all().stream().map(each -> Printable.escape(each.name)).collect(Collectors.joining(", "));
            throw new SocketException("no such interface: \"" + Printable.escape(name) + "\". There are: " + names);
        }
        return found;
    }

    /** An alternative name may be too long for an {@code ioctl}, or have a colon. */
    private static @Nullable LinkInfo byLongName(InterfaceQuery query, String name) throws IOException {
        int index = LinkRequest.indexOf(name);
        LinkInfo found = index < 0 ? null : find(query, index);
        // The index is from this thread's network namespace, and the socket may be in another.
        return found != null && found.isInThisNamespace() ? found : null;
    }

    /** Returns whether this thread's network namespace has this interface, as far as its name and address tell. */
    public boolean isInThisNamespace() throws IOException {
        FileDescriptor socket = InterfaceQuery.openSocket();
        try {
            LinkInfo here = find(new InterfaceQuery(socket), index);
            return here != null && here.name.equals(name) && Objects.equals(here.mac, mac);
        } finally {
            socket.close();
        }
    }

    public static @Nullable LinkInfo find(InterfaceQuery query, int index) throws IOException {
        // A second try, in case the interface is renamed between two questions.
        for (int tries = 0; tries < 2 && query.select(index); tries++) {
            int type = query.hardwareType();
            MacAddress mac = hasMac(type) ? query.mac() : null;
            boolean up = query.isUp();
            int mtu = query.mtu();
            query.checkAnswers();
            if (type >= 0 && mtu >= 0) {
                return new LinkInfo(query.name(), index, mac, mtu, up, type);
            }
        }
        query.checkAnswers();
        return null;
    }

    static boolean hasMac(int hardwareType) {
        return Ethernet.isFramingOf(hardwareType);
    }

    public boolean isAny() {
        return index == 0;
    }

    /** Returns whether the hardware type is Ethernet. That of loopback is not, though its frames are. */
    public boolean isEthernet() {
        return hardwareType == Ethernet.ARPHRD_ETHER;
    }

    public boolean isLoopback() {
        return hardwareType == Ethernet.ARPHRD_LOOPBACK;
    }

    /** Returns the header that its frames start with. A link of an unknown kind is read in cooked mode. */
    public LinkType linkType() {
        return switch (hardwareType) {
            case Ethernet.ARPHRD_ETHER, Ethernet.ARPHRD_LOOPBACK -> LinkType.ETHERNET;
            case Linux.ARPHRD_NONE, Linux.ARPHRD_RAWIP -> LinkType.RAW_IP;
            case Linux.ARPHRD_IEEE80211_RADIOTAP -> LinkType.RADIOTAP;
            default -> LinkType.LINUX_SLL2;
        };
    }
}
