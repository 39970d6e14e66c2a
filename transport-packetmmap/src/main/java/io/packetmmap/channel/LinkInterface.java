package io.packetmmap.channel;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import io.packetmmap.sys.InterfaceQuery;
import io.packetmmap.sys.Linux;
import java.io.IOException;
import java.net.SocketException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A network interface as it was when looked up, whether or not it has an IP address. Looking one up needs no
 * privilege. Immutable.
 */
public final class LinkInterface {
    /** Stands for all interfaces, with the usual MTU; larger frames still arrive whole. */
    static final LinkInterface ANY = new LinkInterface(PacketAddress.ANY_INTERFACE, 0, null, 1500, true, -1);

    private final String name;
    private final int index;
    private final @Nullable MacAddress mac;
    private final int mtu;
    private final boolean up;
    private final int hardwareType;

    private LinkInterface(String name, int index, @Nullable MacAddress mac, int mtu, boolean up, int hardwareType) {
        this.name = name;
        this.index = index;
        this.mac = mac;
        this.mtu = mtu;
        this.up = up;
        this.hardwareType = hardwareType;
    }

    /** Returns all interfaces of this network namespace. */
    public static List<LinkInterface> all() throws IOException {
        PacketMmap.ensureAvailability();
        FileDescriptor socket = InterfaceQuery.openSocket();
        try {
            InterfaceQuery query = new InterfaceQuery(socket);
            List<LinkInterface> all = new ArrayList<>();
            for (int index : InterfaceQuery.indexes()) {
                LinkInterface found = find(query, index);
                if (found != null) {
                    all.add(found);
                }
            }
            return List.copyOf(all);
        } finally {
            socket.close();
        }
    }

    /**
     * Returns the interface of that name.
     *
     * @throws SocketException if there is none; the message lists those that exist
     */
    public static LinkInterface byName(String name) throws IOException {
        PacketMmap.ensureAvailability();
        FileDescriptor socket = InterfaceQuery.openSocket();
        try {
            return byName(new InterfaceQuery(socket), name);
        } finally {
            socket.close();
        }
    }

    static LinkInterface byName(InterfaceQuery query, String name) throws IOException {
        int index = query.select(name);
        LinkInterface found = index < 0 ? null : find(query, index);
        if (found == null) {
            String names =
                    all().stream().map(each -> Printable.escape(each.name)).collect(Collectors.joining(", "));
            throw new SocketException("no such interface: \"" + Printable.escape(name) + "\". There are: " + names);
        }
        return found;
    }

    static @Nullable LinkInterface find(InterfaceQuery query, int index) {
        // A second try, in case the interface is renamed between two questions.
        for (int tries = 0; tries < 2 && query.select(index); tries++) {
            int type = query.hardwareType();
            MacAddress mac = hasEthernetHeader(type) ? query.mac() : null;
            boolean up = query.isUp();
            int mtu = query.mtu();
            if (type >= 0 && mtu >= 0) {
                return new LinkInterface(query.name(), index, mac, mtu, up, type);
            }
        }
        return null;
    }

    private static boolean hasEthernetHeader(int hardwareType) {
        return hardwareType == Linux.ARPHRD_ETHER || hardwareType == Linux.ARPHRD_LOOPBACK;
    }

    /** Returns the name. */
    public String name() {
        return name;
    }

    /** Returns the kernel's index, which frames carry. */
    public int index() {
        return index;
    }

    /** Returns the MAC address, or null if the link is not Ethernet or loopback. */
    public @Nullable MacAddress mac() {
        return mac;
    }

    /** Returns the most bytes that may follow the link header. */
    public int mtu() {
        return mtu;
    }

    /** Returns whether the interface is up and has a carrier. */
    public boolean isUp() {
        return up;
    }

    /** Returns whether this is the loopback device. */
    public boolean isLoopback() {
        return hardwareType == Linux.ARPHRD_LOOPBACK;
    }

    /** Returns the header that its frames start with. A link of an unknown kind is read in cooked mode. */
    public LinkType linkType() {
        return switch (hardwareType) {
            case Linux.ARPHRD_ETHER, Linux.ARPHRD_LOOPBACK -> LinkType.ETHERNET;
            case Linux.ARPHRD_NONE, Linux.ARPHRD_RAWIP -> LinkType.RAW_IP;
            case Linux.ARPHRD_IEEE80211_RADIOTAP -> LinkType.RADIOTAP;
            default -> LinkType.LINUX_SLL2;
        };
    }

    @Override
    public String toString() {
        return Printable.escape(name) + " (index " + index + ", " + linkType() + (mac == null ? "" : ", " + mac)
                + ", MTU " + mtu + (up ? ", up)" : ", down)");
    }
}
